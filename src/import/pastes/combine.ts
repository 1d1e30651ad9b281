// From what was found in some texts to the readings of one moment.
import { accountOf } from '../../account/build';
import { CATEGORIES, type Gap, type Input } from '../../account/model';
import { bytesIn } from '../../account/parts';
import type { Readings } from '../../account/readings';
import { untoldCategories } from '../../account/untold';
import { frameText } from '../../profile/identity';
import type { Profile } from '../../profile/model';
import { formatBytes, listed, sumOf, USUAL_PAGE_SIZE } from '../../support/units';
import { pageSizeNear } from '../counters/page-size';
import { cachesByName, cachesOf } from '../counters/slabinfo';
import { VmallocCallers } from '../counters/vmallocinfo';
import { draftOfReport } from '../kernel-reports/readings';
import { kernelReport, type KernelReport } from '../kernel-reports/report';
import type { Candidate, Candidates } from './candidates';
import type { Draft } from './draft';
import { countersOf } from './meminfo';
import type { PageCount, ZoneBlocks } from './page-counts';
import type { Found } from './scan';
import { isWholeSlabinfo, pageSizeOfSlabs, SLABTOP_TOTAL } from './slab';
import type { Row, Table, TableCollector } from './tables';

export interface Pasted {
  readonly readings: Readings;
  /** A report in the log, if the readings are of another moment. */
  readonly otherReport?: { readonly readings: Readings; readonly input: Input };
}

interface Used<Value> extends Candidate<Value> {
  readonly format: string;
  readonly count: number;
}

type UsedTable<Name extends keyof Found['tables']> = Used<
  NonNullable<Found['tables'][Name]['candidates']['last']>['value']
>;

type Chosen = { readonly [Name in keyof Found['tables']]?: UsedTable<Name> } & {
  readonly report?: Used<KernelReport>;
  readonly vmallocinfo?: Used<Profile>;
};

// Two files that are read one after the other differ by less.
const READING_SKEW = 0.05;
const LACKS_IT = 'the input lacks it';

/** `first` is for comparing a text with itself, and so leaves out what it has only once. */
function choose(found: Found, which: 'first' | 'last'): Chosen {
  const one = <Value>(format: string, all: Candidates<Value>): Used<Value> | undefined => {
    const candidate = which === 'first' && all.first === all.last ? undefined : all[which];
    return candidate && { ...candidate, format, count: all.count };
  };
  const table = <Each extends Row>({
    format,
    candidates,
  }: TableCollector<Each>): Used<Table<Each>> | undefined => one(format.name, candidates);
  const { tables } = found;
  const [slabinfo, slabtop, zoneinfo] = [
    table(tables.slabinfo),
    table(tables.slabtop),
    table(tables.zoneinfo),
  ];
  const isTopFuller = (slabtop?.size ?? 0) > (slabinfo?.size ?? 0);
  return {
    meminfo: table(tables.meminfo),
    report: one(kernelReport.name, found.reports),
    slabinfo: isTopFuller ? undefined : slabinfo,
    slabtop: isTopFuller ? slabtop : undefined,
    vmallocinfo: one('/proc/vmallocinfo', found.vmallocinfo),
    buddyinfo: table(tables.buddyinfo),
    zoneinfo,
    // All that is taken from it is in the zones as well.
    vmstat: zoneinfo ? undefined : table(tables.vmstat),
    sockstat: table(tables.sockstat),
  };
}

function freeBlocksOf(zones: readonly ZoneBlocks[]): number[] {
  const orders = zones.reduce((most, { blocks }) => Math.max(most, blocks.length), 0);
  return Array.from({ length: orders }, (_, order) =>
    sumOf(zones, ({ blocks }) => blocks[order] ?? 0),
  );
}

function pageSizeIn({
  report,
  slabinfo,
  vmallocinfo,
  buddyinfo,
  meminfo,
}: Chosen): number | undefined {
  const freePages = sumOf(
    freeBlocksOf(buddyinfo?.value.rows ?? []).map((count, order) => count * 2 ** order),
    Number,
  );
  const freeBytes = meminfo?.value.rows.find(({ name }) => name === 'MemFree')?.value ?? 0;
  return (
    report?.value.pageSize() ??
    (slabinfo && pageSizeOfSlabs(slabinfo.value.rows)) ??
    vmallocinfo?.value.pageSize ??
    pageSizeNear(freeBytes / freePages)
  );
}

function draftOfCaches({ slabinfo, slabtop }: Chosen, pageSize: number): Draft | undefined {
  if (slabinfo) return { readings: { slabCaches: cachesOf(slabinfo.value.rows, pageSize) } };
  if (!slabtop) return undefined;
  const rows = slabtop.value.rows.map(({ mayRepeat, ...cache }) => cache);
  const caches = cachesByName(rows.filter(({ name }) => name !== SLABTOP_TOTAL));
  // That total is of objects, and leaves out the space between them.
  const total = rows.find(({ name }) => name === SLABTOP_TOTAL)?.bytes;
  const meminfo = total === undefined ? undefined : { Slab: Math.max(total, bytesIn(caches)) };
  return { readings: { slabCaches: caches.length > 0 ? caches : undefined, meminfo } };
}

function draftOfAreas({ samples, pageSize }: Profile): Draft {
  const callers = new VmallocCallers();
  for (const { stack, inuseBytes, inuseObjects } of samples)
    callers.add(
      { caller: stack.map(frameText).join(), pages: inuseBytes / pageSize },
      inuseObjects,
    );
  return { readings: { vmallocCallers: callers.list(pageSize) } };
}

function draftOfPageCounts(
  { buddyinfo, zoneinfo, vmstat, sockstat }: Chosen,
  pageSize: number,
): Draft {
  const counts = [zoneinfo, vmstat, sockstat].flatMap((table) => table?.value.rows ?? []);
  const pages = (of: PageCount['of']): number | undefined => {
    const rows = counts.filter((row) => row.of === of);
    return rows.length > 0 ? sumOf(rows, (row) => row.pages) : undefined;
  };
  const [perCpu, tcp, udp = 0] = [pages('per-cpu free'), pages('tcp'), pages('udp')];
  const compressed = pages('compressed');
  return {
    readings: {
      freeBlocks: buddyinfo && freeBlocksOf(buddyinfo.value.rows),
      perCpuFreeBytes: perCpu && perCpu * pageSize,
      vmstat: compressed === undefined ? undefined : { nr_zspages: compressed },
      socketBytes: tcp === undefined ? undefined : { tcp: tcp * pageSize, udp: udp * pageSize },
    },
  };
}

/** Where two drafts tell the same thing, the first one counts. */
function merged(drafts: readonly Draft[]): Partial<Readings> {
  const entries = drafts.toReversed().flatMap(({ readings }) => Object.entries(readings));
  const meminfo = drafts.reduceRight(
    (lines, { readings }) => ({ ...lines, ...readings.meminfo }),
    {},
  );
  return { ...Object.fromEntries(entries.filter(([, value]) => value !== undefined)), meminfo };
}

function gapsIn(readings: Readings, { report, meminfo }: Chosen): Gap[] {
  const { incident, slabCaches, vmallocCallers, perCpuFreeBytes } = readings;
  if (incident?.cgroup) return [];
  const account = accountOf(readings);
  const untold = untoldCategories(account);
  const neverReported = untold.filter(
    (name) => report && (name === 'vmalloc' || name === 'percpu'),
  );
  const cut = [
    ...(account.totalBytes === undefined ? ['the total'] : []),
    ...untold.filter((name) => !neverReported.includes(name)),
  ];
  const has = (name: string): boolean => account.categories.some((each) => each.name === name);
  const lacking = [
    has('slab') && !slabCaches && (['slab by cache', '/proc/slabinfo'] as const),
    has('vmalloc') && !vmallocCallers && (['vmalloc by caller', '/proc/vmallocinfo'] as const),
    has('unaccounted') &&
      has('free') &&
      perCpuFreeBytes === undefined &&
      (['the free pages that CPUs keep at hand', '/proc/zoneinfo'] as const),
  ].filter((each) => each !== false);
  const isCut = 'it is cut, or its kernel is too old to tell';
  const gaps: [string[], string, string][] = [
    report
      ? [cut, 'the rest of the report', isCut]
      : meminfo
        ? [cut, 'all of /proc/meminfo', isCut]
        : [cut, '/proc/meminfo', LACKS_IT],
    [neverReported, '/proc/meminfo', "the kernel's report has no figure for them"],
    [
      lacking.map(([missing]) => missing),
      listed(lacking.map(([, source]) => source)),
      lacking.length > 1 ? 'the input lacks them' : LACKS_IT,
    ],
  ];
  return gaps
    .filter(([missing]) => missing.length > 0)
    .map(([missing, source, reason]) => ({
      missing: listed(missing),
      source,
      reason,
      needsRoot: false,
    }));
}

function mismatchNotes({ meminfo = {}, slabCaches, vmallocCallers }: Partial<Readings>): string[] {
  const pairs = [
    ['slab caches', bytesIn(slabCaches), meminfo.Slab],
    ['vmalloc areas', bytesIn(vmallocCallers), meminfo.VmallocUsed],
  ] as const;
  return pairs.flatMap(([what, listedBytes, counted]) =>
    counted && listedBytes > (1 + READING_SKEW) * counted
      ? `The ${what} add up to ${formatBytes(listedBytes)}, but their counter says ${formatBytes(counted)}, so the two are of different moments. The ${what} are scaled down to fit.`
      : [],
  );
}

const inputOf = ({ format, file, line, lastLine, count }: Used<unknown>): Input => ({
  ...{ format, file, line, lastLine },
  ...(count > 1 && { readings: count }),
});

function readingsOf(chosen: Chosen, found: Found, givenPageSize?: number): Readings {
  const { meminfo, report, slabinfo, vmallocinfo, buddyinfo, zoneinfo, sockstat } = chosen;
  const knownPageSize = givenPageSize ?? pageSizeIn(chosen);
  const pageSize = knownPageSize ?? USUAL_PAGE_SIZE;
  const { meminfo: lines, approximate } = meminfo ? countersOf(meminfo.value) : {};
  const caches = draftOfCaches(chosen, pageSize);
  const drafts = [
    report && draftOfReport(report.value, pageSize),
    meminfo && { readings: { meminfo: lines }, approximate },
    caches,
    vmallocinfo && draftOfAreas(vmallocinfo.value),
    draftOfPageCounts(chosen, pageSize),
    { readings: { ...found.uname } },
  ].filter((draft) => draft !== undefined);
  const all = merged(drafts);
  const isSlabGuessed =
    drafts.find(({ readings }) => readings.meminfo?.Slab !== undefined) === caches;

  const { Balloon: lent } = all.meminfo ?? {};
  const notes = [
    ...drafts.flatMap((draft) => draft.notes ?? []),
    ...mismatchNotes(all),
    !!report &&
      !!(caches ?? vmallocinfo) &&
      "The lists of caches or areas are not from the moment of the kernel's report.",
    !!lent &&
      `A balloon has lent ${formatBytes(lent)} to the hypervisor. With some drivers that is under unaccounted, and with others MemTotal is lower by that much.`,
    !knownPageSize &&
      !!(report ?? buddyinfo ?? zoneinfo ?? sockstat) &&
      'The input does not give its page size away, so 4 KiB is assumed. --page-size sets another.',
  ].filter((note) => typeof note === 'string');
  const paste = {
    inputs: Object.values(chosen).flatMap((used) => (used ? inputOf(used) : [])),
    approximate: [
      ...drafts.flatMap((draft) => draft.approximate ?? []),
      ...(isSlabGuessed ? (['slab'] as const) : []),
      ...(!knownPageSize && report?.value.memInfo.hasHostCounters ? CATEGORIES : []),
    ],
    hasAllCaches: !!slabinfo && isWholeSlabinfo(slabinfo.value),
    notes,
  };
  const readings = { ...all, pageSize, paste, gaps: [] };
  return { ...readings, gaps: gapsIn(readings, chosen) };
}

/** /proc/meminfo and a report in the log are of different moments, so only one of them makes the account. */
export function combine(found: Found, which: 'first' | 'last', pageSize?: number): Pasted {
  const { report, ...tables } = choose(found, which);
  if (!report) return { readings: readingsOf(tables, found, pageSize) };

  const { memInfo, caches } = report.value;
  const names = tables.meminfo?.value.rows.map(({ name }) => name) ?? [];
  const isMeminfoFull = ['MemTotal', 'MemFree', 'Slab'].every((name) => names.includes(name));
  const hasTables = Object.values(tables).some(Boolean);
  if (isMeminfoFull || (hasTables && !memInfo.hasHostCounters)) {
    const sameHostSize = pageSize ?? report.value.pageSize();
    return {
      readings: readingsOf(tables, found, sameHostSize),
      otherReport: {
        readings: readingsOf({ report }, found, pageSize ?? pageSizeIn({ ...tables, report })),
        input: inputOf(report),
      },
    };
  }
  // Slab and vmalloc change slowly, so their lists can stand in for what the report lacks.
  const { slabinfo, slabtop, vmallocinfo } = tables;
  const lists = { vmallocinfo, ...(caches.length === 0 && { slabinfo, slabtop }) };
  return { readings: readingsOf({ report, ...lists }, found, pageSize) };
}
