// The ranking of leaks, as text and as JSON.
import type { Grower, LeakReport } from '../analysis/leaks';
import { growthOf } from '../analysis/trend';
import { allocatorsOf } from '../profile/allocators';
import { WORKLOAD_LABELS } from '../profile/model';
import { metadataOf } from '../profile/storage/metadata';
import { dominantLabel, isInaccurate, type Group } from '../profile/transforms/group';
import { printable } from '../support/printable';
import { counted, formatBytes, formatDuration } from '../support/units';
import { stringify } from './json';
import { caveatLines, originLine } from './text/description';
import { failuresLine } from './text/failures';
import { DEFAULT_ROWS, groupTitle, labelCell } from './text/owner-columns';
import { stackLines } from './text/stack-lines';
import { tableLines } from './text/table';

const OTHERS_SHOWN = 5;

const oldestAge = ({ members }: Group): number =>
  members.reduce((most, { labels }) => Math.max(most, labels.age ?? 0), 0);

function* leakLines(
  { group, gains, bytesPerHour, steadiness }: Grower,
  rank: number,
  { profile, grouping }: LeakReport,
): Generator<string> {
  const kind = labelCell(group, 'cache') || labelCell(group, 'kind');
  yield `${rank}. ${formatBytes(bytesPerHour)} an hour: ${group.name} (${kind}), by ${labelCell(group, 'comm') || 'an unknown task'}`;
  yield `   Holds ${formatBytes(group.inuseBytes)} in ${counted(group.inuseObjects, 'allocation')}, the oldest for at least ${formatDuration(oldestAge(group))}.`;
  yield `   Kept for good, in each sixth of the time: ${gains.map((gain) => `+${formatBytes(gain)}`).join(', ')}.`;
  yield `   Of any two readings that differ, the later is higher in ${Math.floor(50 * (1 + steadiness))}%.`;
  if (isInaccurate(group)) yield '   In doubt: some of its objects are freed without an event.';
  const shared = dominantLabel(group, 'kind').value;
  if ((shared === 'slab' || shared === 'percpu') && !allocatorsOf(profile).includes(shared))
    yield `   A ${shared} page is shared by many owners. Find the objects with --allocator ${shared}.`;
  if (grouping.by === 'stack')
    yield* stackLines(group.stack, grouping.skip).map((line) => `     ${line}`);
  yield '';
}

function* reportLines(report: LeakReport, top: number): Generator<string> {
  const { profile, grouping, snapshots, leaks, others } = report;
  const found = leaks.length === 0 ? 'No leak found' : `${counted(leaks.length, 'possible leak')}`;
  yield* [
    originLine(profile),
    `${found} in ${snapshots} snapshots${leaks.length > top ? `; the fastest ${top} follow` : ''}.`,
    '',
  ];
  for (const [index, leak] of leaks.slice(0, top).entries())
    yield* leakLines(leak, index + 1, report);

  if (others.length > 0) {
    yield `Grew, but not steadily${others.length > OTHERS_SHOWN ? ` (${OTHERS_SHOWN} of ${others.length})` : ''}:`;
    yield* tableLines<Grower>(
      [
        { title: 'GREW', cell: (grower) => formatBytes(growthOf(grower)) },
        { title: 'HOW', alignLeft: true, cell: ({ verdict }) => verdict },
        { title: 'OWNER', alignLeft: true, cell: ({ group }) => groupTitle(group, grouping) },
      ],
      others.slice(0, OTHERS_SHOWN),
    );
    yield '';
  }
  const failures = failuresLine(profile, '');
  yield* [...(failures ? [failures] : []), ...caveatLines(profile)];
}

export function writeLeaksText(report: LeakReport, top = DEFAULT_ROWS): string[] {
  return [...reportLines(report, top)].map((line) => `${printable(line)}\n`);
}

export function writeLeaksJson(
  { profile, snapshots, leaks, others }: LeakReport,
  top = Infinity,
): string[] {
  const described = ({ group, bytesPerHour, ...trend }: Grower): object => ({
    name: group.name,
    bytesPerHour: Math.round(bytesPerHour),
    ...trend,
    inuseBytes: group.inuseBytes,
    inuseObjects: group.inuseObjects,
    oldestAgeMs: oldestAge(group),
    ...Object.fromEntries(
      ['allocator', 'kind', 'cache', 'comm', 'pid', 'cgroup', ...WORKLOAD_LABELS].map((label) => [
        label,
        dominantLabel(group, label).value,
      ]),
    ),
    accurate: !isInaccurate(group),
    stack: group.stack,
  });
  const lists = {
    leaks: leaks.slice(0, top).map(described),
    others: others.slice(0, top).map(described),
  };
  return [
    `${stringify({ format: 'trace-pages-leaks', ...metadataOf(profile), snapshots, ...lists })}\n`,
  ];
}
