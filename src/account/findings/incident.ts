// Findings on why the kernel ran out of memory, where the account alone would not show it.
import { shellQuoted } from '../../support/printable';
import { formatBytes, sumOf } from '../../support/units';
import { largestFirst, partTitle, withPid } from '../parts';
import type { Incident } from '../readings';
import type { Context, Observation } from './context';

// The kernel keeps up to about a tenth of a small host's memory in reserve.
const PLENTY_FREE = 0.15;

export function momentOf({ type, task = 'a task', order = 0, victim }: Incident): string {
  const killer = `the OOM killer ${victim ? `ended ${withPid(victim)}` : 'ran'}`;
  return {
    oom: `when ${killer}${order < 0 ? ', which it was told to do' : ''}`,
    'page-failure': `when ${task} could not get ${order > 0 ? `a block of ${2 ** order} pages` : 'a page'}`,
    'vmalloc-failure': `when ${task} could not get a buffer from vmalloc`,
    listing: 'when its kernel logged these counters',
  }[type];
}

function cgroupLimit(context: Context, cgroup: NonNullable<Incident['cgroup']>): Observation {
  const { path, limitBytes, kernelBytes = 0 } = cgroup;
  const [largest] = largestFirst(context.account.categories);
  const bytes = cgroup.bytes ?? context.totalBytes;
  const part = largest?.parts.find(({ type }) => type === 'process');
  return {
    category: largest?.name ?? 'anon',
    bytes,
    lead: `${path ? `The cgroup ${path}` : 'A cgroup'} reached its limit${limitBytes ? ` of ${formatBytes(limitBytes)}` : ''}`,
    evidence: [
      largest &&
        `${formatBytes(largest.bytes)} of its memory is ${largest.name}${part ? `, of which ${partTitle(part)} has ${formatBytes(part.bytes)}` : ''}.`,
      kernelBytes >= bytes / 10 && `The kernel holds ${formatBytes(kernelBytes)} on its behalf.`,
      'The host itself may have had memory to spare.',
    ],
    next: path ? `trace-pages --duration 30s --cgroup ${shellQuoted(path)}` : 'systemd-cgtop -m',
  };
}

function despiteFreeMemory(
  context: Context,
  { type, order = 0, isConfined }: Incident,
): Observation[] {
  const { freeBlocks, pageSize } = context.readings;
  const bytes = context.bytesOf('free');
  const isLarge = order > 0;
  const least =
    isLarge && type === 'page-failure' ? context.threshold() : PLENTY_FREE * context.totalBytes;
  const hasRunOut = (type === 'oom' && order >= 0) || type === 'page-failure';
  if (!hasRunOut || context.account.totalBytes === undefined || bytes < least) return [];

  const blockBytes = pageSize * 2 ** order;
  const sizes = freeBlocks?.map((count, each) =>
    each >= order ? count * pageSize * 2 ** each : 0,
  );
  return [
    {
      category: 'free',
      bytes,
      lead: `${isLarge ? `A request for one block of ${formatBytes(blockBytes)} (order ${order})` : 'A request for a page'} failed although ${context.amount(bytes)} was free`,
      evidence: [
        isLarge &&
          sizes &&
          `${formatBytes(sumOf(sizes, Number))} of that was in blocks that large.`,
        isConfined
          ? 'A cpuset or a memory policy kept the task to some NUMA nodes.'
          : 'The kernel keeps some free memory in reserve, and a request may be limited to some zones or nodes.',
      ],
      next: isLarge ? 'trace-pages pins --duration 30s' : 'cat /proc/zoneinfo',
    },
  ];
}

export function incidentObservations(context: Context): Observation[] {
  const { incident } = context.readings;
  if (!incident) return [];
  return incident.cgroup
    ? [cgroupLimit(context, incident.cgroup)]
    : despiteFreeMemory(context, incident);
}
