// What a reader should see first: leaks, the account's findings, and the profile's largest owner.
import type { Finding } from '../../account/model';
import type { LeakReport } from '../../analysis/leaks';
import { parseSymbol, withModule } from '../../profile/identity';
import type { Profile } from '../../profile/model';
import { dominantLabel, groupSamples, isInaccurate } from '../../profile/transforms/group';
import { formatBytes } from '../../support/units';
import { noFindings } from '../explanation/description';
import { leakEvidence, leakHeadline, leakVerdict } from '../leaks';
import { signed } from '../text/description';
import { failuresLine } from '../text/failures';
import { DEFAULT_ROWS } from '../text/owner-columns';
import { stackLines } from '../text/stack-lines';
import type { HtmlContent } from './content';
import { markup, paragraphs, type Markup } from './markup';
import type { RowName } from './page-data';
import { rowOf, shownKindOf } from './stacks';

interface Item {
  readonly text: string;
  readonly kind?: string;
  readonly evidence?: readonly string[];
  readonly stack?: readonly string[];
  readonly row?: RowName;
  readonly next?: string;
}

// These follow what programs do, and would hide what the kernel itself holds.
const KINDS_OF_PROGRAMS = ['page-cache', 'anon', 'shmem', 'free'];

function ofFinding({ text, category, stack, next }: Finding): Item {
  const owner = parseSymbol(stack?.[0] ?? '');
  const row = owner && ({ key: 'caller', name: withModule(owner.name, owner) } as const);
  return { text, kind: category, stack, row, next };
}

function ofLeaks(report: LeakReport, top: number): Item[] {
  const { grouping, leaks } = report;
  return leaks.slice(0, top).map((leak) => ({
    text: leakHeadline(leak),
    kind: dominantLabel(leak.group, 'kind').value,
    evidence: leakEvidence(leak, report),
    stack: grouping.by === 'stack' ? stackLines(leak.group.stack, grouping.skip) : undefined,
    row: rowOf(leak.group, grouping),
  }));
}

function largestOwner(profile: Profile, skip: HtmlContent['skip']): Markup | false {
  const ofKernel = profile.samples.filter(
    (sample) => !KINDS_OF_PROGRAMS.includes(shownKindOf(profile, sample)),
  );
  const [group] = groupSamples(ofKernel, { by: 'caller', skip });
  if (!group?.inuseBytes) return false;
  const amount = signed(profile, group.inuseBytes, formatBytes);
  const sentences = [
    profile.isDifference
      ? `The owner that changed most is ${group.name}, by ${amount}.`
      : `The largest owner in the stacks below is ${group.name}, with ${amount}, which alone does not make it a leak.`,
    ofKernel.length < profile.samples.length &&
      "That sets aside cached files and programs' memory.",
    isInaccurate(group) && 'Some of its frees cannot be seen, so the amount may be too high.',
  ];
  return markup`<p>${sentences.filter(Boolean).join(' ')} ${stacksButton({ key: 'caller', name: group.name })}</p>\n`;
}

/** The script reveals it, if the page has that row. */
function stacksButton({ key, name }: RowName): Markup {
  return markup`<button hidden data-row-key="${key}" data-row-name="${name}">Show its stacks</button>`;
}

function itemMarkup({ text, kind = '', evidence = [], stack, row, next }: Item): Markup {
  const frames = stack?.map((line) => markup`${line}\n`);
  return markup`<li data-kind="${kind}"><p>${text}</p>
${evidence.length > 0 && markup`<p class="quiet">${evidence.join(' ')}</p>`}
${frames && markup`<pre>${frames}</pre>`}
<p>${next && markup`Next: <code>${next}</code> `}${row && stacksButton(row)}</p></li>\n`;
}

const list = (items: readonly Item[]): Markup | false =>
  items.length > 0 && markup`<ol class="findings">\n${items.map(itemMarkup)}</ol>\n`;

export function findingsMarkup(content: HtmlContent): Markup {
  const { explanation, leaks, profile, skip, top = DEFAULT_ROWS } = content;
  const findings = explanation?.findings.map(ofFinding) ?? [];
  const namesOwner = leaks !== undefined || findings.some(({ row }) => row);
  const ofProfile = profile && [
    !namesOwner && largestOwner(profile, skip),
    paragraphs([failuresLine(profile) || '']),
  ];
  if (leaks) {
    const ofHost =
      findings.length > 0 && markup`<p>In all of the host's memory, these stand out.</p>`;
    return markup`${paragraphs([leakVerdict(leaks, top)])}${list(ofLeaks(leaks, top))}${ofHost}${list(findings)}${ofProfile}`;
  }
  const none = explanation
    ? noFindings(explanation, 'run trace-pages explain --duration 30s')
    : "This page has only a profile. To account for all of a host's memory, run trace-pages explain.";
  return markup`${list(findings)}${findings.length === 0 && explanation && paragraphs([none])}${ofProfile}${!explanation && paragraphs([none])}`;
}
