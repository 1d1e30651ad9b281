// Puts every byte of MemTotal in one category.
import { formatBytes } from '../support/units';
import { free } from './categories/free';
import { percpu, vmalloc } from './categories/kernel-buffers';
import { anon, kernelStack, pageCache, pageTable, shmem } from './categories/programs';
import { network, pipe } from './categories/queues';
import { balloon, compressed, device, hugetlb } from './categories/set-aside';
import { slab } from './categories/slab';
import { unaccounted } from './categories/unaccounted';
import { CATEGORIES, type Account, type Category, type Part } from './model';
import { bytesIn, category } from './parts';
import type { Readings } from './readings';

type Rule = (readings: Readings) => Category | undefined;

const WITH_OWN_COUNTERS: readonly Rule[] = [
  ...[free, anon, pageCache, shmem, slab, pageTable, kernelStack],
  ...[vmalloc, percpu, hugetlb, compressed, balloon],
];
// These can overlap with the others, so each gets no more than is left. The surest comes first.
const FROM_WHAT_IS_LEFT: readonly Rule[] = [pipe, device, network];

function notesOn({ balloon: lent }: Readings, leftBytes: number): string[] {
  return [
    leftBytes < 0 &&
      `The kernel's counters add up to ${formatBytes(-leftBytes)} more than MemTotal, so unaccounted is negative. They are not all read at one instant, and some overlap.`,
    !!lent?.bytes &&
      !lent.isInTotal &&
      `A balloon has lent ${formatBytes(lent.bytes)} to the hypervisor, and MemTotal is lower by that much.`,
  ].filter((note) => typeof note === 'string');
}

export function accountOf(readings: Readings): Account {
  const { host, kernel, pageSize, gaps, meminfo: { MemTotal, MemAvailable } = {} } = readings;
  const categories = WITH_OWN_COUNTERS.flatMap((rule) => rule(readings) ?? []);
  const leftBytes = (): number => (MemTotal ?? Infinity) - bytesIn(categories);
  for (const rule of FROM_WHAT_IS_LEFT) {
    const [claim, most] = [rule(readings), Math.max(0, leftBytes())];
    const fits = !claim || claim.bytes <= most;
    const granted = fits ? claim : category(claim.name, most, claim.parts, { basis: 'estimated' });
    if (granted) categories.push(granted);
  }
  const notes = notesOn(readings, leftBytes());
  const rest = MemTotal !== undefined && unaccounted(readings, categories, leftBytes());
  const position = ({ name }: Category): number => CATEGORIES.indexOf(name);
  return {
    ...(host && { host }),
    ...(kernel && { kernel }),
    pageSize,
    depth: readings.census ? 'census' : 'counters',
    ...(MemTotal !== undefined && { totalBytes: MemTotal }),
    ...(MemAvailable !== undefined && { availableBytes: MemAvailable }),
    categories: [...categories, ...(rest ? [rest] : [])].sort((a, b) => position(a) - position(b)),
    gaps,
    notes,
  };
}

function partsWithGrowth(now: readonly Part[], earlier: readonly Part[] = []): Part[] {
  const before = new Map(earlier.map((part) => [part.name, part]));
  return now.map((part) => ({
    ...part,
    growthBytes: part.bytes - (before.get(part.name)?.bytes ?? 0),
    ...(part.parts && { parts: partsWithGrowth(part.parts, before.get(part.name)?.parts) }),
  }));
}

/** The later account, with what each category and part has gained since the earlier one. */
export function withGrowth(later: Account, earlier: Account): Account {
  const categories = later.categories.map((now) => {
    const before = earlier.categories.find(({ name }) => name === now.name);
    return {
      ...now,
      growthBytes: now.bytes - (before?.bytes ?? 0),
      parts: partsWithGrowth(now.parts, before?.parts),
    };
  });
  return { ...later, categories };
}
