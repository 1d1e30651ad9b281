// What the findings on processes' memory have in common.
import { grouped } from '../../support/grouped';
import { isJoinedName } from '../account/similar-names';
import { counted, formatBytes, formatCount } from '../../support/units';
import type { CategoryName } from '../../profile/model';
import { bytesIn, largestFirst, partTitle } from '../account/parts';
import type { Part, FindingHolder } from '../model';
import type { Context } from './context';
import { inspectProcess } from './next-step';
import type { Observation } from './rule';

// A process with less of the whole has no bearing on it.
const BEARING_SHARE = 0.1;

export interface Standing {
  readonly part: Part;
  /** A sentence on its holder's other parts, if it stands out only together with those. */
  readonly besides?: string;
}

/** Each part of at least that size, or else a holder's largest if all of its parts are that much. */
export function standingOut(parts: readonly Part[], leastBytes: number): Standing[] {
  const byHolder = grouped(
    largestFirst(parts),
    ({ process, pinnedIn, name }) => process?.name ?? pinnedIn ?? name,
  );
  return [...byHolder.values()].flatMap((own): Standing[] => {
    const large = own.filter(({ bytes }) => bytes >= leastBytes);
    const [part, ...others] = own;
    if (large.length > 0 || !part || bytesIn(own) < leastBytes)
      return large.map((each) => ({ part: each }));
    return [{ part, besides: `It holds another ${formatBytes(bytesIn(others))} in the same way.` }];
  });
}

export function holdingLead(context: Context, part: Part): string {
  const { name, type, count = 0, bytes } = part;
  const isGroup = isJoinedName(name) && count > 1;
  const noun = type === 'memfd' ? `in-memory ${isGroup ? 'files' : 'file'} ` : '';
  return `${isGroup ? `A group of ${formatCount(count)}` : 'The'} ${noun}${partTitle(part)} takes ${context.amount(bytes)}`;
}

/** The first of them, if it has enough of `bytes` to be worth naming. */
export function largestOf([largest]: readonly Part[], bytes: number): Part | undefined {
  return largest && largest.bytes >= BEARING_SHARE * bytes ? largest : undefined;
}

/** The largest part's process, if that has most of `bytes`. */
export function holderOf(largest: Part | undefined, bytes: number): FindingHolder | undefined {
  const { process } = largest ?? {};
  return largest && process && largest.bytes > bytes / 2
    ? { pid: process.pid, name: process.name }
    : undefined;
}

export function largestSentence(largest: Part | undefined, unit?: string): string | undefined {
  if (!largest) return undefined;
  const count = unit && largest.count ? ` in ${counted(largest.count, unit)}` : '';
  return `${partTitle({ ...largest, name: largest.process?.name ?? largest.name })} has the most: ${formatBytes(largest.bytes)}${count}.`;
}

/** For a category whose parts are processes, if it has at least `leastBytes`. */
export function ofProcesses(
  context: Context,
  category: CategoryName,
  leastBytes: number,
  subject: string,
): Observation[] {
  const bytes = context.bytesOf(category);
  if (bytes < leastBytes) return [];
  const largest = largestOf(context.partsOf(category, 'process'), bytes);
  return [
    {
      category,
      bytes,
      leastBytes,
      lead: `${subject} takes ${context.amount(bytes)}`,
      holder: holderOf(largest, bytes),
      evidence: [largestSentence(largest)],
      next: inspectProcess(context, largest, (pid) => `cat /proc/${pid}/status`),
    },
  ];
}
