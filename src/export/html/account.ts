// The account: a list that opens into parts without a script, and the tiles of its picture.
import type { Category, Explanation, Figure, Part } from '../../explain/model';
import { bytesIn, largestFirst, REST } from '../../explain/account/parts';
import { printable } from '../../support/printable';
import {
  ESTIMATE_LEGEND,
  growthOf,
  growthTitle,
  meaningOf,
} from '../../explain/output/description';
import {
  partDescription,
  shareOf,
  shortNameOf,
  sizeOf,
  tellingPartOf,
} from '../../explain/output/description';
import { hostsHeadline, hostTable } from '../../explain/output/hosts';
import { fillSentences, workloadTable } from '../../explain/output/workloads';
import { markup, paragraphs, type Markup } from './markup';
import type { Tile } from './page-data';

function remarkOn(category: Category, explanation: Explanation): string {
  const largest = category.parts[0]?.type === 'rest' ? undefined : tellingPartOf(category);
  const part = largest
    ? `; the largest part is ${shortNameOf(largest)}, with ${sizeOf(largest)}`
    : '';
  return printable(meaningOf(category, explanation) + part);
}

export function tilesOf(explanation: Explanation): Tile[] {
  const tile = (name: string, figure: Figure): Tile => ({
    name: printable(name),
    bytes: figure.bytes,
    amount: [sizeOf(figure), shareOf(figure, explanation)].filter(Boolean).join(', '),
  });
  const withArea = <Item extends Figure>(items: readonly Item[]): Item[] =>
    largestFirst(items).filter(({ bytes }) => bytes > 0);
  const partTile = (part: Part): Tile => {
    const pieces = withArea(part.parts ?? []).map(partTile);
    const rest = { bytes: part.bytes - bytesIn(pieces), basis: 'estimated' } as const;
    const parts = [...pieces, ...(rest.bytes > 0 ? [tile(REST, rest)] : [])];
    return { ...tile(shortNameOf(part), part), ...(pieces.length > 0 && { parts }) };
  };
  return withArea(explanation.categories).map((category) => ({
    ...tile(category.name, category),
    parts: withArea(category.parts).map(partTile),
    remark: remarkOn(category, explanation),
  }));
}

export function accountMarkup(explanation: Explanation): Markup {
  const { categories, totalBytes, cgroup } = explanation;
  const hasGrowth = categories.some(({ growthBytes }) => growthBytes !== undefined);
  const cells = (texts: readonly string[]): Markup[] =>
    texts.slice(0, hasGrowth ? 3 : 2).map((text) => markup`<span class="number">${text}</span>`);
  const figures = (figure: Figure): Markup[] =>
    cells([sizeOf(figure), shareOf(figure, explanation), growthOf(figure)]);

  const partBlock = (part: Part): Markup => {
    const title = markup`<span>${partDescription(part)}</span>${figures(part)}`;
    if (!part.parts?.length) return markup`<div class="line">${title}</div>\n`;
    return markup`<details class="pieces"><summary class="line">${title}</summary>\n${part.parts.map(partBlock)}</details>\n`;
  };
  const block = (category: Category): Markup => {
    const { name, parts } = category;
    const title = markup`<span><i class="swatch" data-kind="${name}"></i><b>${name}</b> <span class="quiet">${meaningOf(category, explanation)}</span></span>${figures(category)}`;
    if (parts.length === 0) return markup`<div class="line">${title}</div>\n`;
    const lines = parts.map(partBlock);
    return markup`<details data-category="${name}"><summary class="line">${title}</summary>\n${lines}</details>\n`;
  };
  const scope =
    cgroup !== undefined
      ? "This is the cgroup's memory, and not the host's."
      : totalBytes === undefined
        ? 'This is what the input tells. The size of RAM is not known.'
        : 'Each byte of RAM is in exactly one category.';
  return markup`<p class="quiet">${scope} Open a category to see its parts. ${ESTIMATE_LEGEND}</p>
<div class="account"><div id="picture"></div><div id="categories">
<div class="line heading"><span>Category</span>${cells(['Size', 'Share', growthTitle(explanation)])}</div>
${largestFirst(categories)
  .filter(({ bytes, growthBytes }) => bytes || growthBytes)
  .map(block)}</div></div>`;
}

export function hostsMarkup({
  hosts,
  notes: [whoseAccount = ''],
}: Explanation): Markup | undefined {
  return (
    hosts &&
    markup`<p>${hostsHeadline(hosts)}</p><pre class="table">${hostTable(hosts).map((line) => markup`${line}\n`)}</pre><p>${whoseAccount}</p>`
  );
}

export function workloadsMarkup(explanation: Explanation): Markup | false {
  const [lines, fills] = [workloadTable(explanation), fillSentences(explanation)];
  const table =
    lines.length > 0 && markup`<pre class="table">${lines.map((line) => markup`${line}\n`)}</pre>`;
  return lines.length + fills.length > 0 && markup`${table}${paragraphs(fills)}`;
}
