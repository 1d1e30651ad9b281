// The tables that are read from a host, a paste and a sosreport alike.
import { buddyinfo } from './buddyinfo';
import type { KernelReadings } from './counters';
import type { Draft, KernelFile, Tables } from './kernel-file';
import { meminfo } from './meminfo';
import { memoryStat } from './memory-stat';
import { nodeMeminfo } from './node-meminfo';
import { pagetypeinfo } from './pagetypeinfo';
import { slabinfo } from './slabinfo';
import { sockstat } from './sockstat';
import { arcSummary } from './tools/arc-summary';
import { free } from './tools/free';
import { numastat } from './tools/numastat';
import { slabtop } from './tools/slabtop';
import { smem } from './tools/smem';
import { top } from './tools/top';
import { vmstat } from './vmstat';
import { abdstats, arcstats } from './zfs';
import { zoneinfo } from './zoneinfo';

/** Where two of them tell the same thing, the earlier one counts. */
export const KERNEL_FILES: readonly KernelFile[] = [
  meminfo,
  numastat,
  nodeMeminfo,
  smem,
  free,
  top,
  slabinfo,
  slabtop,
  buddyinfo,
  pagetypeinfo,
  zoneinfo,
  vmstat,
  arcstats,
  arcSummary,
  abdstats,
  sockstat,
  memoryStat,
];

/** All that is read under /proc. vmallocinfo can have millions of rows, so it is no table. */
export const IN_PROC: readonly string[] = [
  'version',
  'vmallocinfo',
  ...KERNEL_FILES.flatMap(({ inProc }) => inProc?.path ?? []),
];

/** Where both tell the same thing, the first counts. */
export function merged<Told extends KernelReadings>(first: Told, second: Told): Told {
  const entries = [...Object.entries(second), ...Object.entries(first)];
  const all = Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  for (const name of ['meminfo', 'vmstat'] as const)
    if (first[name] && second[name]) all[name] = { ...second[name], ...first[name] };
  if (all.summary) all.summary = { ...second.summary, ...first.summary };
  return all as Told;
}

/** What the tables add to `known`, and the draft of each one that is of use. */
export function readingsOfTables<Told extends KernelReadings>(
  tables: Tables,
  pageSize: number,
  known: Told,
): { readings: Told; drafts: Map<KernelFile, Draft> } {
  const drafts = new Map<KernelFile, Draft>();
  const [totalBytes] = [...tables].flatMap(([file, table]) => file.totalBytes?.(table) ?? []);
  for (const file of KERNEL_FILES) {
    const table = tables.get(file);
    const draft = table && file.gives(table, { pageSize, known, tables, totalBytes });
    if (!draft) continue;
    drafts.set(file, draft);
    if (draft.readings) known = merged(known, draft.readings as Told);
  }
  return { readings: known, drafts };
}
