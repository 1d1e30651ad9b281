// Builds a category whose parts add up to it.
import { grouped } from '../../support/grouped';
import { sumOf } from '../../support/units';
import type { Category, Figure, Holder, Part, PartType } from '../model';
import type { CategoryName } from '../../profile/model';
import type { Process } from '../../kernel-files/counters';
import { homeTitle } from './workload-words';

export const REST = 'the rest';
// Counters that are read a moment apart differ by this much without either being wrong.
const READING_SKEW = 0.01;
const LISTED = { most: 100, leastBytes: 256 * 1024 };

export const bytesIn = (items: readonly { bytes: number }[] = []): number =>
  sumOf(items, ({ bytes }) => bytes);

export const largestFirst = <Item extends { bytes: number }>(items: readonly Item[]): Item[] =>
  items.toSorted((a, b) => b.bytes - a.bytes);

export function countedPart(type: PartType, name: string, bytes = 0, more?: Partial<Part>): Part {
  return { name, type, bytes, basis: 'counted', ...more };
}

export function estimatedPart(type: PartType, name: string, bytes = 0, more?: Partial<Part>): Part {
  return countedPart(type, name, Math.round(bytes), { ...more, basis: 'estimated' });
}

/** Scales parts down that claim more than there is, as when processes share pages. */
function fitted(parts: readonly Part[], bytes: number): Part[] {
  const scale = Math.max(0, bytes) / bytesIn(parts);
  if (!(scale < 1)) return [...parts];
  const scaled = largestFirst(parts).map((part) => ({
    ...part,
    bytes: Math.floor(part.bytes * scale),
    basis: scale < 1 - READING_SKEW ? 'estimated' : part.basis,
  }));
  if (scaled[0]) scaled[0].bytes += Math.max(0, bytes) - bytesIn(scaled);
  return scaled;
}

/** Without `bytes` it is the sum of its parts, and without either it cannot be told. */
export function category(
  name: CategoryName,
  bytes: number | undefined,
  given: readonly Part[] = [],
  { basis = 'counted', rest = REST }: { basis?: Figure['basis']; rest?: string } = {},
): Category | undefined {
  if (bytes === undefined && bytesIn(given) === 0) return undefined;
  const whole = bytes ?? bytesIn(given);
  const isSome = (part: Part): boolean => part.bytes > 0;
  const parts = fitted(given.filter(isSome), whole).filter(isSome);
  const left = whole - bytesIn(parts);
  const isExact = basis === 'counted' && parts.every((part) => part.basis === 'counted');
  if (parts.length > 0 && left > 0)
    parts.push((isExact ? countedPart : estimatedPart)('rest', rest, left));
  return {
    name,
    bytes: whole,
    basis: bytes === undefined ? 'estimated' : basis,
    parts: largestFirst(parts),
  };
}

/** For a category that has no counter of its own, and is what its parts are. */
export function categoryOfParts(name: CategoryName, parts: readonly Part[]): Category | undefined {
  const isExact = parts.every((part) => part.basis === 'counted' || part.bytes === 0);
  return category(name, bytesIn(parts), parts, { basis: isExact ? 'counted' : 'estimated' });
}

export interface Holding {
  readonly bytes: number;
  readonly count?: number;
  readonly process?: Process;
}

/** One part for each name. A server's many workers thereby show as the one thing that they are. */
export function partsByName<Item extends Holding>(
  type: PartType,
  items: readonly Item[] = [],
  nameOf: (item: Item) => string,
  basis: Figure['basis'] = 'counted',
): Part[] {
  const groups = grouped(
    largestFirst(items).filter(({ bytes }) => bytes > 0),
    nameOf,
  );
  return [...groups].map(([name, members]) => {
    const count = sumOf(members, (member) => member.count ?? 0);
    const process = holderOf(members);
    const bytes = Math.round(bytesIn(members));
    return { name, type, bytes, basis, ...(count > 0 && { count }), ...(process && { process }) };
  });
}

/** The largest of them must come first. */
export function holderOf(members: readonly Holding[]): Holder | undefined {
  const processes = members.flatMap(({ process }) => process ?? []);
  const [largest] = processes;
  const count = new Set(processes.map(({ pid }) => pid)).size;
  if (!largest) return undefined;
  const { name, pid, workload } = largest;
  return { name, pid, ...(homeTitle(workload) && { workload }), count };
}

export function heldBy(what: string, process?: Process): string {
  return process ? `${what} held by ${process.name}` : what;
}

/** Whoever reads of a process must also learn its pod, container or unit. */
function identityOf({ pid, workload }: Process): string {
  const home = homeTitle(workload);
  return `pid ${pid}${home ? ` in the ${home}` : ''}`;
}

export const withPid = (process: Process): string => `${process.name} (${identityOf(process)})`;

/** A part's name, with the ids of its processes. */
export function partTitle({ name, process }: Pick<Part, 'name' | 'process'>): string {
  if (!process) return name;
  const more = `${process.workload ? ',' : ''} and ${process.count - 1} more`;
  return `${name} (${identityOf(process)}${process.count > 1 ? more : ''})`;
}

/** Its title, which for a merged cache says that the name is only one of several. */
export function partName(part: Part): string {
  return part.aliases ? `${part.name} (shared)` : partTitle(part);
}

/** Sums the smallest parts under the rest. */
export function withFewerParts(whole: Category): Category {
  const named = whole.parts.filter(({ type }) => type !== 'rest');
  const kept = named.filter(({ bytes }) => bytes >= LISTED.leastBytes).slice(0, LISTED.most);
  if (kept.length === named.length) return whole;
  if (kept.length === 0) return { ...whole, parts: [] };
  const isExact = whole.parts.every((part) => part.basis === 'counted');
  const { growthBytes } = whole;
  const hasGrowth = kept.every((part) => part.growthBytes !== undefined);
  const growth = growthBytes !== undefined &&
    hasGrowth && {
      growthBytes: growthBytes - sumOf(kept, (part) => part.growthBytes ?? 0),
    };
  const bytes = whole.bytes - bytesIn(kept);
  const rest = (isExact ? countedPart : estimatedPart)('rest', REST, bytes, { ...growth });
  return { ...whole, parts: largestFirst([...kept, rest]) };
}
