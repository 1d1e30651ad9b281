// What a text leaves out, and where its tables disagree.
import { accountOf } from '../../account/build';
import type { Gap } from '../../model';
import { bytesIn } from '../../account/parts';
import type { Readings } from '../../readings/readings';
import { untoldCategories } from '../../account/untold';
import { formatBytes, listed } from '../../../support/units';
import { meminfo } from '../../../kernel-files/meminfo';
import type { Chosen } from './found';

// Two files that are read one after the other differ by less.
const READING_SKEW = 0.05;
const LACKS_IT = 'the input lacks it';
const IS_CUT = 'it is cut, or its kernel is too old to tell';

function gap(missing: readonly string[], source: string, reason = LACKS_IT): Gap[] {
  return missing.length > 0 ? [{ missing: listed(missing), source, reason, needsRoot: false }] : [];
}

export function gapsIn(readings: Readings, { report, tables }: Chosen): Gap[] {
  const { scope, slabCaches, vmallocCallers, perCpuFreeBytes } = readings;
  const account = accountOf(readings);
  if (scope?.numaNodes) return gap(['any other node', 'vmalloc', 'percpu'], '/proc/meminfo');
  if (account.workload)
    return gap(
      ['which files, processes and caches hold it'],
      'trace-pages on that host',
      'memory.stat does not tell',
    );
  if (scope || account.isContainerView) return [];
  const untold = untoldCategories(account);
  const neverReported = untold.filter((name) => report && ['vmalloc', 'percpu'].includes(name));
  const cut: string[] = untold.filter((name) => !neverReported.includes(name));
  if (account.totalBytes === undefined) cut.unshift('the total');
  const whole = report ? 'the rest of the report' : tables.has(meminfo) && 'all of /proc/meminfo';

  const has = (name: string): boolean => account.categories.some((each) => each.name === name);
  const lacking = new Map<string, string>();
  if (has('slab') && !slabCaches) lacking.set('slab by cache', '/proc/slabinfo');
  if (has('vmalloc') && !vmallocCallers) lacking.set('vmalloc by caller', '/proc/vmallocinfo');
  if (has('unaccounted') && has('free') && perCpuFreeBytes === undefined)
    lacking.set('the free pages that CPUs keep at hand', '/proc/zoneinfo');
  const lacks = lacking.size > 1 ? 'the input lacks them' : LACKS_IT;
  return [
    ...(whole ? gap(cut, whole, IS_CUT) : gap(cut, '/proc/meminfo')),
    ...gap(neverReported, '/proc/meminfo', "the kernel's report has no figure for them"),
    ...gap([...lacking.keys()], listed([...lacking.values()]), lacks),
  ];
}

export function mismatchNotes(readings: Partial<Readings>): string[] {
  const { meminfo: lines = {}, slabCaches, vmallocCallers } = readings;
  const pairs = [
    ['slab caches', bytesIn(slabCaches), lines.Slab],
    ['vmalloc areas', bytesIn(vmallocCallers), lines.VmallocUsed],
  ] as const;
  return pairs.flatMap(([what, listedBytes, counted]) =>
    counted && listedBytes > (1 + READING_SKEW) * counted
      ? `The ${what} add up to ${formatBytes(listedBytes)}, but their counter says ${formatBytes(counted)}, so the two are of different moments. The ${what} are scaled down to fit.`
      : [],
  );
}
