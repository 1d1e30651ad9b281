// Puts every byte of MemTotal in one category.
import { formatBytes } from '../support/units';
import { free } from './categories/free';
import { percpu, vmalloc } from './categories/kernel-buffers';
import { anon, kernelStack, pageCache, pageTable, shmem } from './categories/programs';
import { network, pipe } from './categories/queues';
import { balloon, compressed, device, hugetlb } from './categories/set-aside';
import { slab } from './categories/slab';
import { unaccounted } from './categories/unaccounted';
import { momentOf } from './findings/incident';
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

function asEstimate(whole: Category): Category {
  const basis = 'estimated';
  // A cache's size is known, whatever else the text lacks.
  const parts = whole.parts.map((part): Part =>
    part.type === 'cache' ? part : { ...part, basis },
  );
  return { ...whole, basis, parts };
}

function notesOn({ balloon: lent, paste }: Readings, leftBytes: number): string[] {
  return [
    ...(paste?.notes ?? []),
    leftBytes < 0 &&
      `The kernel's counters add up to ${formatBytes(-leftBytes)} more than MemTotal, so unaccounted is negative. They are not all read at one instant, and some overlap.`,
    !!lent?.bytes &&
      !lent.isInTotal &&
      `A balloon has lent ${formatBytes(lent.bytes)} to the hypervisor, and MemTotal is lower by that much.`,
  ].filter((note) => typeof note === 'string');
}

export function accountOf(readings: Readings): Account {
  const { host, kernel, pageSize, gaps, meminfo: { MemTotal, MemAvailable } = {} } = readings;
  const { paste, incident } = readings;
  const categories = WITH_OWN_COUNTERS.flatMap((rule) => rule(readings) ?? []).map((each) =>
    paste?.approximate.includes(each.name) ? asEstimate(each) : each,
  );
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
    ...(paste && { inputs: paste.inputs }),
    ...(incident && { moment: momentOf(incident) }),
    ...(incident?.cgroup && { cgroup: incident.cgroup.path ?? '[unknown]' }),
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
