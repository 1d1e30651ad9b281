// Reads the kernel's own counters again and again during a trace, to check its growth against.
import { accountOf } from '../../account/build';
import type { CountedRate, CountedRates } from '../../../growth/counted-rate';
import type { CategoryName } from '../../../profile/model';
import { bytesIn } from '../../account/parts';
import { PARTLY_COUNTED, placeKey, type Place, LARGE_KMALLOC } from '../../../growth/places';
import { countedRateOf, FEWEST_READINGS } from '../../../growth/counted-rate';
import { Histories } from '../../../growth/trend';
import { HostFiles } from '../../../host/host-files';
import { cachesOf, slabinfo } from '../../../kernel-files/slabinfo';
import { cgroupCountersOf } from '../../../kernel-files/memory-stat';
import { statSum } from '../../readings/workloads';
import { readCgroupCounters } from './workloads';
import { readTotals } from './totals';
import { readObjectBytesByCache } from '../../../host/slab-caches';
import {
  LEAST_REST_PER_WORK,
  repeatedly,
  wideningIntervals,
  type Interval,
} from '../../../support/repeatedly';
import { evenlySpread } from '../../../support/spread';

const READINGS = 60;
const READINGS_IF_SLOW = 15;

function* readPlaces(): Generator<[Place, bytes: number]> {
  const totals = readTotals();
  const { categories } = accountOf(totals);
  const bytesOf = (...names: CategoryName[]): number =>
    bytesIn(categories.filter(({ name }) => names.includes(name)));
  yield [{ category: 'slab' }, totals.meminfo?.SUnreclaim ?? 0];
  yield [{ category: 'vmalloc' }, bytesOf('vmalloc')];
  yield [{ category: 'percpu' }, bytesOf('percpu')];
  // Counters alone do not tell well which of these a page is in.
  yield [{ category: 'unaccounted' }, bytesOf('unaccounted', ...PARTLY_COUNTED)];

  const table = new HostFiles().table(slabinfo);
  if (!table) return;
  const inCaches = bytesIn(cachesOf(table, totals.pageSize));
  yield [{ category: 'slab', part: LARGE_KMALLOC }, bytesOf('slab') - inCaches];
  for (const [part, bytes] of readObjectBytesByCache(table) ?? [])
    yield [{ category: 'slab', part }, bytes];
}

function* readPlacesOfCgroup(folder: string): Generator<[Place, bytes: number]> {
  const { stat, bytes = 0 } = cgroupCountersOf(readCgroupCounters(new HostFiles(), folder));
  const lines = {
    slab: stat.slab_unreclaimable ?? stat.kernel,
    vmalloc: stat.vmalloc,
    percpu: stat.percpu,
  };
  for (const category of ['slab', 'vmalloc', 'percpu'] as const)
    yield [{ category }, lines[category] ?? stat.kernel ?? 0];
  const known = statSum(
    { stat },
    'anon',
    'file',
    'slab_reclaimable',
    'slab_unreclaimable',
    'vmalloc',
    'percpu',
    'pagetables',
    'kernel_stack',
  );
  yield [{ category: 'unaccounted' }, bytes - known];
}

/** Slow readings are spread out to spare the host, but not so far that they cannot tell a rate. */
export function intervalOfReadings(durationMs: number): Interval {
  const usual = wideningIntervals(durationMs, READINGS);
  const longest = wideningIntervals(durationMs, READINGS_IF_SLOW);
  return (elapsedMs, workMs) =>
    Math.max(usual(elapsedMs), Math.min(LEAST_REST_PER_WORK * workMs, longest(elapsedMs)));
}

/** Until the signal, which is expected after `durationMs`. Undefined if there were too few readings. */
export async function watchCounters(
  durationMs: number,
  signal: AbortSignal,
  cgroupFolder?: string,
): Promise<CountedRates | undefined> {
  const histories = new Histories<string>();
  const read = (): [string, number][] =>
    [...(cgroupFolder ? readPlacesOfCgroup(cgroupFolder) : readPlaces())].map(([place, bytes]) => [
      placeKey(place),
      bytes,
    ]);
  for await (const amounts of repeatedly(read, intervalOfReadings(durationMs), signal, 1))
    histories.add(performance.now(), amounts);
  if (histories.length < FEWEST_READINGS) return undefined;
  return (place): CountedRate | undefined =>
    histories.has(placeKey(place))
      ? countedRateOf(evenlySpread(histories.pointsOf(placeKey(place)), 2 * READINGS))
      : undefined;
}
