// Puts into words each shortfall that could change what a reader concludes, with its fix.
import type { InuseError, Measurements } from '../../profile/accuracy';
import { ALLOCATORS } from '../../profile/model';
import { counted, formatBytes } from '../../support/units';
import { MAX_LANES } from '../bpf/lanes';
import { countOf, type Dropped } from './drops';
import { toleranceFor } from './error-bounds';

export interface Circumstances {
  readonly pageSize: number;
  readonly heldBytes: number;
  /** In use under [no stack], and under a stack, cgroup or cache whose name is not known. */
  readonly stacklessBytes: number;
  readonly namelessBytes: number;
}

/** What one allocator's programs missed. */
export interface Shortfall {
  readonly measured: Measurements;
  readonly error: InuseError;
  readonly dropped: readonly Dropped[];
  readonly isOfObjects: boolean;
}

// A smaller cause is not worth the reader's time.
const LEAST_CAUSE_SHARE = 0.01;

type Sentence = string | false | undefined;

const present = (sentences: readonly Sentence[]): string[] =>
  sentences.filter((sentence) => typeof sentence === 'string');

function blindTo({ blindSpots }: Measurements, name: string): string | undefined {
  const found = blindSpots.find((each) => each.name === name);
  return found && `${found.effect}, because ${found.fix}`;
}

function dropCause(
  { dropped }: Shortfall,
  handles: Dropped['handles'],
  isHook: boolean,
  what: string,
): Sentence {
  const own = dropped.filter((each) => each.handles === handles && each.isHook === isHook);
  const [count, lanes] = [countOf(own, handles), Math.max(...own.map((each) => each.lanes))];
  const fix =
    lanes < MAX_LANES ? `raise --lanes above ${lanes}` : '--sample-rate shortens the time at risk';
  const were = count === 1 ? 'was' : 'were';
  const why = own.some((each) => each.isClassic)
    ? `a BPF program or map was in use on that CPU: try --tracepoints raw --lanes ${MAX_LANES}`
    : `the tracer was busy on that CPU: ${fix}`;
  return count > 0 && `${counted(count, what)} ${were} dropped while ${why}`;
}

function causesOfMissing(part: Shortfall, missingBytes: number, pageSize: number): string[] {
  const { measured, error, isOfObjects } = part;
  const { unseenBytes, contiguousNotSeen, migrationsNotFollowed, untrackedBytes, depot } = measured;
  const contributes = (bytes: number): boolean => bytes >= LEAST_CAUSE_SHARE * missingBytes;
  const drops = present([
    dropCause(part, 'allocation', false, 'allocation event'),
    dropCause(part, 'allocation', true, 'bulk allocation'),
  ]);
  const unseenCauses = present([blindTo(measured, 'bulk'), ...drops]).join('; and ');
  const migrationCause =
    blindTo(measured, 'migration') ??
    (dropCause(part, 'migration', true, 'migration') ||
      'pages of zsmalloc and balloon drivers move without a hook');
  const causes = present([
    ...(isOfObjects ? drops : []),
    contributes(unseenBytes) &&
      `${formatBytes(unseenBytes)} of the pages allocated were not seen: ` +
        (unseenCauses || 'the kernel allocated them by a path that has no hook'),
    contiguousNotSeen > 0 &&
      `${counted(contiguousNotSeen, 'contiguous allocation')} went unrecorded: ` +
        (blindTo(measured, 'contiguous') ?? 'the hook was busy with another on that CPU'),
    contributes(migrationsNotFollowed * pageSize) &&
      `${counted(migrationsNotFollowed, 'page')} migrated without being followed: ${migrationCause}`,
    contributes(untrackedBytes) &&
      `${formatBytes(untrackedBytes)} was allocated ` +
        (isOfObjects
          ? `while the object table was full: raise --max-objects above ${depot.objectCapacity}`
          : 'from memory added after the start: start the trace again to cover it'),
  ]);
  // More than the counts explain can only be a contiguous range that no counter shows.
  const countedBytes = unseenBytes + migrationsNotFollowed * pageSize + untrackedBytes;
  const isUncounted =
    !isOfObjects && contiguousNotSeen === 0 && error.missing.likely > countedBytes;
  return [...causes, ...present([isUncounted && blindTo(measured, 'contiguous')])];
}

function causesOfExcess(part: Shortfall): string[] {
  const { measured } = part;
  return present([
    measured.doubtfulBytes > 0 &&
      `${formatBytes(measured.doubtfulBytes)} is marked as not accurate: ` +
        (blindTo(measured, 'bulk-free') ??
          "some of its owners' objects were freed without an event"),
    dropCause(part, 'free', false, 'free'),
    dropCause(part, 'free', true, 'bulk free'),
  ]);
}

export function warningsFor(
  measured: Measurements,
  error: InuseError,
  parts: readonly Shortfall[],
  trace: Circumstances,
): string[] {
  const { depot, unwinding, overflowInuseBytes, lostNames = 0 } = measured;
  const matters = (bytes: number): boolean => bytes > toleranceFor(trace.heldBytes);
  const fullTable = depot.stacks >= depot.stackCapacity ? 'stack' : 'site';
  const capacity = fullTable === 'stack' ? depot.stackCapacity : depot.siteCapacity;
  const symbols = blindTo(measured, 'symbols');

  return present([
    matters(error.missing.likely) &&
      [
        `About ${formatBytes(error.missing.likely)} is in use but missing from this profile`,
        ...parts.flatMap((part) => causesOfMissing(part, error.missing.likely, trace.pageSize)),
        ...(error.missingUnmovable && !matters(error.missingUnmovable.likely)
          ? ["That is programs' memory and files, so the kernel's own memory is still right"]
          : []),
      ].join('. '),
    matters(error.excess.likely) &&
      [
        `About ${formatBytes(error.excess.likely)} that is shown as in use may have been freed`,
        ...parts.flatMap(causesOfExcess),
      ].join('. '),
    matters(overflowInuseBytes) &&
      `${formatBytes(overflowInuseBytes)} in use is under [overflow], as the ${fullTable} table ` +
        `was full: raise --max-${fullTable}s above ${capacity}`,
    matters(trace.stacklessBytes) &&
      `${formatBytes(trace.stacklessBytes)} in use is under [no stack], as the kernel failed to ` +
        `unwind ${counted(unwinding.failed ?? 0, 'stack')}. Before Linux 6.10, full preemption causes that`,
    lostNames > 0 &&
      matters(trace.namelessBytes) &&
      `${formatBytes(trace.namelessBytes)} in use lacks the name of a function or a cgroup, as ` +
        `${counted(lostNames, 'name')} did not fit between two snapshots: take them more often`,
    Boolean(unwinding.disagreements) &&
      `${counted(unwinding.disagreements ?? 0, 'cached stack')} differed from the unwinder's: ` +
        'use --unwind always on this kernel',
    ...ALLOCATORS.map((name) => blindTo(measured, name)).map(
      (lack) => lack && `On this host ${lack}`,
    ),
    symbols && `Kernel symbols are hidden: ${symbols}`,
  ]).map((warning) => `${warning}.`);
}
