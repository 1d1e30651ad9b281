// Runs in the HTML page.
import type { LabelKey, PageData } from '../page-data';
import { timelineElements } from './charts';
import { showPicture } from './picture';
import { showStacks } from './stacks/explorer';

const byId = (id: string): HTMLElement | null => document.getElementById(id);

const { tiles, timelines, stacks } = JSON.parse(byId('data')?.textContent ?? '') as PageData;
const [picture, categories, section] = [byId('picture'), byId('categories'), byId('stacks')];

if (picture && categories) showPicture(picture, categories, tiles);
byId('growth')?.append(...timelines.flatMap(timelineElements));
if (section && stacks) {
  const explorer = showStacks(section, stacks);
  for (const link of document.querySelectorAll<HTMLElement>('[data-row-key]')) {
    const row = { key: link.dataset.rowKey as LabelKey, name: link.dataset.rowName ?? '' };
    link.hidden = !explorer.hasRow(row);
    link.onclick = () => explorer.showRow(row);
  }
}
