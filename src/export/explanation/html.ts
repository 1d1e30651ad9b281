// One page without a script: the findings, and each category as a bar that opens into its parts.
import type { Category, Explanation, Figure, Finding } from '../../account/model';
import { printable } from '../../support/printable';
import {
  caveats,
  ESTIMATE_LEGEND,
  growthOf,
  headline,
  meaningOf,
  noFindings,
  partDescription,
  shareOf,
  sizeOf,
} from './description';

const STYLE = `
:root { color-scheme: light dark; }
body { max-width: 64rem; margin: 1rem auto; padding: 0 1rem; font: 15px/1.5 system-ui, sans-serif; }
h1 { font-size: 1.25rem; }
h2 { margin-top: 1.5rem; font-size: 1.05rem; }
li { margin-bottom: 0.75rem; }
p, pre { margin: 0.2rem 0; overflow-wrap: anywhere; white-space: pre-wrap; }
code { padding: 0.1rem 0.3rem; background: #8882; user-select: all; }
summary, .row { display: grid; grid-template-columns: 6.5rem 4rem 6.5rem 8rem 1fr; gap: 0.75rem; padding: 0.15rem 0; }
summary { cursor: pointer; }
summary b::before { content: '▸ '; }
details[open] summary b::before { content: '▾ '; }
details .row { font-size: 0.9em; }
details .row :last-child { padding-left: 1.25rem; overflow-wrap: anywhere; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
meter { width: 100%; align-self: center; }
`;

/** Names come from the host, so they are never markup. */
function escaped(text: string): string {
  return printable(text).replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function findingItem({ text, stack, next }: Finding): string {
  const frames = stack ? `<pre>${stack.map(escaped).join('\n')}</pre>` : '';
  return `<li><p>${escaped(text)}</p>${frames}<p>Next: <code>${escaped(next)}</code></p></li>\n`;
}

function cells(figure: Figure, explanation: Explanation): string {
  const numbers = [sizeOf(figure), shareOf(figure, explanation), growthOf(figure)];
  const bar = `<meter max="${explanation.totalBytes ?? 0}" value="${Math.max(0, figure.bytes)}"></meter>`;
  return `${numbers.map((number) => `<span class="number">${number}</span>`).join('')}${bar}`;
}

function categoryBlock(category: Category, explanation: Explanation): string {
  const title = `${cells(category, explanation)}<span><b>${category.name}</b>: ${meaningOf(category, explanation)}</span>`;
  if (category.parts.length === 0) return `<div class="row">${title}</div>\n`;
  const parts = category.parts.map(
    (part) =>
      `<div class="row">${cells(part, explanation)}<span>${escaped(partDescription(part))}</span></div>\n`,
  );
  return `<details><summary>${title}</summary>\n${parts.join('')}</details>\n`;
}

export function writeExplanationHtml(explanation: Explanation): string[] {
  const { host = 'a host', findings, categories } = explanation;
  return [
    '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n',
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">\n`,
    `<title>The memory of ${escaped(host)}</title>\n<style>${STYLE}</style>\n`,
    `<h1>${escaped(headline(explanation))}</h1>\n<h2>Findings</h2>\n`,
    findings.length > 0
      ? `<ol>\n${findings.map(findingItem).join('')}</ol>\n`
      : `<p>${escaped(noFindings(explanation))}</p>\n`,
    '<h2>Where the memory is</h2>\n',
    ...categories.map((category) => categoryBlock(category, explanation)),
    ...[ESTIMATE_LEGEND, ...caveats(explanation)].map((line) => `<p>${escaped(line)}</p>\n`),
    '</html>\n',
  ];
}
