// The findings and then the account, on one screen or in full.
import type { Category, Explanation, Figure, Finding, HostSummary, Part } from '../model';
import { bytesIn, largestFirst } from '../account/parts';
import { printable } from '../../support/printable';
import { listedBriefly, sumOf } from '../../support/units';
import { tableLines, type Column } from '../../support/table';
import { option, present } from '../../support/wording';
import {
  caveats,
  ESTIMATE_LEGEND,
  growthOf,
  growthTitle,
  headline,
  meaningOf,
  noFindings,
  partDescription,
  shareOf,
  shortNameOf,
  sizeOf,
  tellingPartOf,
} from './description';
import { hostsHeadline, hostTable } from './hosts';
import { fillSentences, largestWorkloads, workloadTable } from './workloads';

export interface Screen {
  readonly lines: number;
  readonly columns: number;
}

const FEWEST_ROWS = 4;
const FRAMES_SHOWN = 4;
const FULL_WIDTH = 100;
const ELISION = ' …';
// A part is worth naming on its category's line from this share of it.
const LEAST_PART_SHARE = 0.1;
// Of a category. The JSON and the page have smaller pieces of a part too.
const LEAST_PIECE = { bytes: 256 * 1024, share: 0.02 };

interface Row extends Figure {
  readonly name: string;
  readonly about: string;
}

/** Breaks between words, and indents the lines after the first as far as `label` is long. */
function wrapped(label: string, text: string, columns: number): string[] {
  const lines: string[] = [];
  for (const word of printable(text).split(/ (?![KMGT]iB)/)) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + word.length < columns)
      lines[lines.length - 1] = `${last} ${word}`;
    else lines.push((last === undefined ? label : ' '.repeat(label.length)) + word);
  }
  return lines;
}

/** A command is never broken, so that it can be copied. */
function findingLines(
  { id, severity, verdict, text, stack, next }: Finding,
  index: number,
  columns: number,
  isFull: boolean,
): string[] {
  const label = `${index + 1}. `;
  const indent = ' '.repeat(label.length);
  const names = stack?.slice(0, FRAMES_SHOWN).map((frame) => frame.replace(/\+0x\S+/, ''));
  const frames = isFull
    ? stack?.map((frame) => `${indent}  ${printable(frame)}`)
    : names && wrapped(`${indent}Stack: `, names.join(' < '), columns);
  return [
    ...wrapped(label, text, columns),
    ...(frames ?? []),
    `${indent}Next: ${printable(next)}`,
    ...(isFull ? [`${indent}Id: ${id} (${severity}${verdict ? `, ${verdict}` : ''})`] : []),
  ];
}

function findingInOneLine({ text }: Finding, index: number, columns: number): string {
  const [first = '', more] = wrapped(`${index + 1}. `, text, columns - ELISION.length);
  return more === undefined ? first : first + ELISION;
}

function accountTable(explanation: Explanation, rows: readonly Row[]): string[] {
  const columns: Column<Row>[] = [
    { title: 'SIZE', cell: sizeOf },
    { title: 'SHARE', cell: (row) => shareOf(row, explanation) },
    { title: growthTitle(explanation).toUpperCase(), cell: growthOf },
    { title: 'CATEGORY', alignLeft: true, cell: ({ name }) => name },
    { title: 'WHAT IT IS', alignLeft: true, cell: ({ about }) => about },
  ];
  return tableLines(columns, rows);
}

const rowOf = (category: Category, explanation: Explanation): Row => ({
  ...category,
  about: meaningOf(category, explanation),
});

/** The largest, down to that of the first finding if need be. The others share one row. */
function shortTable(explanation: Explanation, height: number, columns: number): string[] {
  const { categories, findings } = explanation;
  const isLast = ({ name }: Category): boolean => name === 'unaccounted';
  const shown = largestFirst(
    categories.filter((each) => each.bytes || each.growthBytes || isLast(each)),
  );
  const ofFinding = shown.findIndex(({ name }) => name === findings[0]?.category);
  const room = Math.max(FEWEST_ROWS, height - 1, ofFinding + 2);
  const small = shown.length > room ? shown.splice(room - 1) : [];
  const [others, last] = [shown.filter((each) => !isLast(each)), shown.filter(isLast)];
  const rest: Row = {
    name: `(${small.length} more)`,
    about: '',
    bytes: bytesIn(small),
    basis: small.every(({ basis }) => basis === 'counted') ? 'counted' : 'estimated',
    growthBytes: sumOf(small, ({ growthBytes = 0 }) => growthBytes),
  };
  const rowsOf = (some: readonly Category[]): Row[] => some.map((each) => rowOf(each, explanation));
  const rows = [...rowsOf(others), ...(small.length > 0 ? [rest] : []), ...rowsOf(last)];

  const withLargestPart = (line: string, index: number): string => {
    const category = categories.find(({ name }) => name === rows[index - 1]?.name);
    const part = category && tellingPartOf(category);
    if (!part || part.bytes < LEAST_PART_SHARE * category.bytes) return line;
    const longer = `${line}: ${printable(shortNameOf(part))} ${sizeOf(part)}`;
    return longer.length <= columns ? longer : line;
  };
  return accountTable(explanation, rows).map(withLargestPart);
}

function partRows(parts: readonly Part[], leastBytes: number, indent = '  '): Row[] {
  return parts.flatMap((part) => [
    { ...part, name: '', about: indent + partDescription(part) },
    ...partRows(
      part.parts?.filter(({ bytes }) => bytes >= leastBytes) ?? [],
      leastBytes,
      `${indent}  `,
    ),
  ]);
}

function fullTable(explanation: Explanation): string[] {
  const rows = explanation.categories.flatMap((category) => [
    rowOf(category, explanation),
    ...partRows(category.parts, Math.max(LEAST_PIECE.bytes, LEAST_PIECE.share * category.bytes)),
  ]);
  return accountTable(explanation, rows);
}

/** The findings of the first host follow the table, and without a screen those of every host. */
function severalHosts(
  hosts: readonly HostSummary[],
  warnings: readonly string[],
  screen?: Screen,
): string[] {
  const columns = screen?.columns ?? FULL_WIDTH;
  const paragraph = (text: string): string[] => wrapped('', text, columns);
  const withFindings = hosts.filter(({ findings }) => findings.length > 0);
  const details = withFindings
    .slice(0, screen ? 1 : undefined)
    .flatMap(({ name, files, findings }) => [
      ...paragraph(`${name}, from ${listedBriefly(files)}:`),
      ...findings.flatMap((finding, index) => findingLines(finding, index, columns, !screen)),
      '',
    ]);
  const foot = [
    `For a host's whole account, name only its files.${screen && withFindings.length > 1 ? ` ${option('all')} shows every host's findings.` : ''} To compare two readings of one host, give the earlier as ${option('base')}.`,
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
  return [
    ...paragraph(hostsHeadline(hosts)),
    '',
    ...hostTable(hosts),
    '',
    ...details,
    ...foot.flatMap(paragraph),
  ];
}

/** Without a screen to fit, it has every finding and every part. */
export function writeExplanationText(explanation: Explanation, screen?: Screen): string[] {
  const { hosts, warnings = [] } = explanation;
  if (hosts) return severalHosts(hosts, warnings, screen).map((line) => `${line}\n`);
  const columns = screen?.columns ?? FULL_WIDTH;
  const paragraph = (text: string): string[] => wrapped('', text, columns);
  const head = [...paragraph(headline(explanation)), ''];
  const blocks = explanation.findings.map((finding, index) =>
    findingLines(finding, index, columns, !screen),
  );
  const legend = screen
    ? `${ESTIMATE_LEGEND} ${option('all')} lists the parts of each category.`
    : ESTIMATE_LEGEND;
  const others = screen ? [] : workloadTable(explanation);
  const foot = [
    ...(others.length > 0 ? ['', ...others, ''] : []),
    ...present([
      screen && largestWorkloads(explanation),
      ...fillSentences(explanation, screen && 1),
      legend,
      ...caveats(explanation),
    ]).flatMap(paragraph),
  ];

  const findingsPart = (shown: number): string[] => {
    if (blocks.length === 0) return [...paragraph(noFindings(explanation)), ''];
    const brief = explanation.findings
      .map((finding, index) => findingInOneLine(finding, index, columns))
      .slice(shown);
    return [...blocks.slice(0, shown).flat(), ...brief, ''];
  };
  const tableHeight = (shown: number): number =>
    (screen?.lines ?? Infinity) - head.length - findingsPart(shown).length - foot.length;
  let shown = blocks.length;
  while (shown > 1 && tableHeight(shown) <= FEWEST_ROWS) shown--;

  const table = screen
    ? shortTable(explanation, tableHeight(shown), columns)
    : fullTable(explanation);
  return [...head, ...findingsPart(shown), ...table, ...foot].map((line) => `${line}\n`);
}
