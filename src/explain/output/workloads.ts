// The sentences and the table on workloads, which the text and the HTML share.
import { tableLines, type Column } from '../../support/table';
import { formatBytes, formatChange, formatCount, listed, percent } from '../../support/units';
import { present } from '../../support/wording';
import { reclaimableClause, usageClause, workloadTitle } from '../account/workload-words';
import { fillClause } from '../findings/workloads/evictions';
import type { Explanation, Workload } from '../model';
import { isUnder } from '../../support/paths';

const SHOWN = { inSentence: 3, inTable: 20, fills: 3 };
const LEAST_BYTES = 2 ** 20;
const LEAST_FILL_BYTES = 16 * 2 ** 20;

const bytesCell = (bytes?: number): string => (bytes ? formatBytes(bytes) : '');

/** `where` is the host, if that is worth naming. */
export function workloadHeadline(workload: Workload, isLive: boolean, where: string): string {
  const { workingSetBytes, survivingBytes, survivingShmemBytes, swapBytes } = workload;
  const lasting =
    survivingShmemBytes >= LEAST_BYTES &&
    `, with ${formatBytes(survivingShmemBytes)} of shmem that cannot be dropped`;
  return present([
    `The ${workloadTitle(workload)}${where} ${isLive ? 'uses' : 'used'} ${usageClause(workload)}.`,
    !!swapBytes && `Another ${formatBytes(swapBytes)} is in swap.`,
    `The kernel can take back ${reclaimableClause(workload)}.`,
    workingSetBytes !== undefined &&
      `Kubernetes counts ${formatBytes(workingSetBytes)} as the working set.`,
    `About ${formatBytes(survivingBytes)} would survive a restart${lasting || ''}.`,
  ]).join(' ');
}

/** A cgroup's only child would just repeat it. */
function worthListing({ workloads = [], workload }: Explanation): Workload[] {
  const large = workloads.filter(({ bytes }) => bytes >= LEAST_BYTES);
  return workload && large.length < 2 ? [] : large;
}

export function largestWorkloads(explanation: Explanation): string | undefined {
  const each = worthListing(explanation)
    .slice(0, SHOWN.inSentence)
    .map((workload) => `${workloadTitle(workload)} (${formatBytes(workload.bytes)})`);
  return each.length > 0 ? `Using most: ${listed(each)}.` : undefined;
}

const COLUMNS: readonly Column<Workload>[] = [
  { title: 'USAGE', cell: ({ bytes }) => formatBytes(bytes) },
  {
    title: 'GROWTH',
    cell: ({ growthBytes }) => (growthBytes ? formatChange(growthBytes) : ''),
  },
  { title: 'LIMIT', cell: ({ limitBytes, limitedBy }) => (limitedBy ? '' : bytesCell(limitBytes)) },
  { title: 'WORKING SET', cell: ({ workingSetBytes }) => bytesCell(workingSetBytes) },
  { title: 'RECLAIMABLE', cell: ({ reclaimableBytes }) => bytesCell(reclaimableBytes) },
  { title: 'REFAULTED', cell: ({ refaultedBytes }) => bytesCell(refaultedBytes) },
  {
    title: 'REFAULTS/S',
    cell: ({ refaultedBytesPerSecond }) => bytesCell(refaultedBytesPerSecond),
  },
  {
    title: 'STALLED',
    cell: ({ stalledShare = 0 }) => (stalledShare >= 0.01 ? percent(stalledShare) : ''),
  },
  { title: 'OOM KILLS', cell: ({ oomKills }) => (oomKills ? formatCount(oomKills) : '') },
  { title: 'WORKLOAD', alignLeft: true, cell: workloadTitle },
];

export function workloadTable(explanation: Explanation): string[] {
  const all = worthListing(explanation);
  const more = all.length - SHOWN.inTable;
  return [
    ...tableLines(COLUMNS, all.slice(0, SHOWN.inTable)),
    ...(more > 0 ? [`The JSON has the next ${formatCount(more)} too.`] : []),
  ];
}

export function fillSentences(
  { cacheFills = [], cgroup }: Explanation,
  most = SHOWN.fills,
): string[] {
  return cacheFills
    .filter(
      (fill) => fill.bytes >= LEAST_FILL_BYTES && (!cgroup || isUnder(fill.cgroup ?? '/', cgroup)),
    )
    .slice(0, most)
    .map((fill) => `During the watch, ${fillClause(fill)}.`);
}
