// Leaves out the readings that cannot be true together with MemTotal, and says which.
import { memoized } from '../../support/memoized';
import { formatBytes } from '../../support/units';
import { countedCategories } from './categories/list';
import { bytesIn } from './parts';
import { meminfoSum, type Readings } from '../readings/readings';

export interface Reconciled {
  readonly readings: Readings;
  /** MemTotal is a container's limit, so nothing can be said of the kernel. */
  readonly isContainerView: boolean;
  readonly notes: readonly string[];
}

// Counters overlap, and are not read at one instant, but not by more than this share of MemTotal.
const MOST_OVERLAP = 0.05;
// lxcfs takes these from the container's cgroup, and passes the host's other lines through.
const CONTAINERS_LINES = [
  ...['MemTotal', 'MemFree', 'MemAvailable', 'Buffers', 'Cached', 'Shmem', 'AnonPages'],
];
const SLAB_LINES = ['Slab', 'SReclaimable', 'SUnreclaim'];

type Source = readonly [what: string, lines: readonly string[], fields?: Partial<Readings>];

// The least sure comes first.
const SOURCES: readonly Source[] = [
  ['the balloon', [], { balloon: undefined }],
  ["ZFS's ARC", [], { zfsArc: undefined }],
  ["the kernel's lists for reclaim", ['Active', 'Inactive']],
  ['vmalloc', ['VmallocUsed'], { vmallocCallers: undefined, bpfMaps: undefined }],
  ['the free pages that CPUs keep at hand', [], { perCpuFreeBytes: undefined }],
];

function withLines(readings: Readings, isKept: (line: string) => boolean): Readings {
  const lines = Object.entries(readings.meminfo ?? {}).filter(([line]) => isKept(line));
  return { ...readings, meminfo: Object.fromEntries(lines) };
}

/** What the counters add up to beyond MemTotal, if that is more than they can overlap by. */
function excessOf(readings: Readings): number {
  const total = readings.meminfo?.MemTotal ?? Infinity;
  const categories = countedCategories(readings);
  const excess = bytesIn(categories) - total;
  return excess > MOST_OVERLAP * total || categories.some(({ bytes }) => bytes > total)
    ? excess
    : 0;
}

/** No kernel runs without slab. Newer lxcfs gives the container's, and its lines then fill MemTotal. */
function isContainerView(readings: Readings): boolean {
  const { MemTotal, Slab } = readings.meminfo ?? {};
  if (MemTotal === undefined) return false;
  if (readings.isContainerView || Slab === 0) return true;
  const own = meminfoSum(readings, 'MemFree', 'Cached', 'Buffers', 'AnonPages', 'Slab') ?? 0;
  return Math.abs(own - MemTotal) < (MOST_OVERLAP / 5) * MemTotal && excessOf(readings) > 0;
}

function asContainer(readings: Readings): Readings {
  const { inputs, approximate, partialLists, notes, time, occasion, host, kernel } = readings;
  const { pageSize, ownPid, processes, meminfo, tmpfsMounts, unlinkedFiles, sysvSegments } =
    readings;
  const own: Readings = {
    ...{ inputs, approximate, partialLists, notes, time, occasion, host, kernel },
    ...{ pageSize, ownPid, processes, meminfo, tmpfsMounts, unlinkedFiles, sysvSegments },
    canTrace: false,
    gaps: [],
  };
  const lines = [...CONTAINERS_LINES, ...(meminfo?.Slab ? SLAB_LINES : [])];
  const kept = withLines(own, (line) => lines.includes(line));
  // Early versions of lxcfs passed this one through as well.
  return excessOf(kept) > 0 ? withLines(kept, (line) => line !== 'AnonPages') : kept;
}

function fittedToTotal(given: Readings, notes: string[]): Readings {
  let readings = given;
  const total = formatBytes(given.meminfo?.MemTotal ?? 0);
  const leftOut: string[] = [];
  for (const [what, lines, fields] of excessOf(given) > 0 ? SOURCES : []) {
    const without = { ...withLines(readings, (line) => !lines.includes(line)), ...fields };
    if (excessOf(without) >= excessOf(readings) / 2) continue;
    readings = without;
    leftOut.push(`The figure for ${what} is left out, as it does not fit in MemTotal, ${total}.`);
  }
  if (excessOf(readings) === 0) return (notes.push(...leftOut), readings);
  notes.push(
    `The counters add up to ${formatBytes(excessOf(given))} more than MemTotal, ${total}, so they are damaged or not all of one host. MemTotal is left out.`,
  );
  return withLines(given, (line) => line !== 'MemTotal' && line !== 'MemAvailable');
}

export const reconciled = memoized((given: Readings): Reconciled => {
  // A cgroup's account rests on its own counters.
  if (given.chosenCgroup !== undefined)
    return { readings: given, isContainerView: false, notes: [] };
  const isContainer = isContainerView(given);
  const notes = isContainer
    ? [
        "This is a container's view. Its /proc/meminfo mixes the container's lines with the host's, which are left out. To see the kernel's memory, run trace-pages explain on the host.",
      ]
    : [];
  let readings = fittedToTotal(isContainer ? asContainer(given) : given, notes);
  const { MemTotal = Infinity, MemAvailable = 0 } = readings.meminfo ?? {};
  if (MemAvailable > MemTotal) {
    notes.push('MemAvailable is left out, as it is more than MemTotal.');
    readings = withLines(readings, (line) => line !== 'MemAvailable');
  }
  return { readings, isContainerView: isContainer, notes };
});
