import { frameText } from '../profile/identity';
import type { Profile } from '../profile/model';
import { groupSamples, type SortKey } from '../profile/transforms/group';
import { printable } from '../support/printable';
import { pagesOf } from './text/description';

/** The text of page_owner's show_stacks, largest first. Like it, only stacks that hold something. */
export function* writeStacks(profile: Profile, sort?: SortKey): Generator<string> {
  const hasSizes = profile.measured.includes('inuseBytes');
  for (const group of groupSamples(profile.samples, { by: 'stack', sort })) {
    const count = hasSizes ? pagesOf(profile, group) : group.inuseObjects;
    if (count === 0) continue;
    const frames = group.stack.map((frame) => ` ${printable(frameText(frame))}\n`).join('');
    yield `${frames}${hasSizes ? 'nr_base_pages' : 'stack_count'}: ${count}\n\n`;
  }
}
