// Decides which shortfalls are large enough to change what a reader would conclude.
import { formatShare, type Accuracy } from '../profile/accuracy';
import { counted, formatBytes, formatCount } from '../profile/units';
import { MAX_LANES } from './lanes';

export type Measurements = Omit<Accuracy, 'accurate' | 'warnings'>;

const MIB = 2 ** 20;
const NEGLIGIBLE_EVENTS = 256;
const NEGLIGIBLE_SHARE = 0.001;

/** A small share of a busy host's allocations can still be a large leak. */
function missesTooMuch({ unseenBytes, seenShare = 1 }: Measurements): boolean {
  return (unseenBytes > MIB && seenShare < 0.99) || (unseenBytes > 16 * MIB && seenShare < 0.999);
}

export function warningsFor(measured: Measurements, heldCount: number, lanes: number): string[] {
  const { depot, unwinding } = measured;
  const spot = (name: string): string | undefined => {
    const found = measured.blindSpots.find((each) => each.name === name);
    return found && `${found.effect}, because ${found.fix}`;
  };
  const matters = (events: number): boolean =>
    events > Math.max(NEGLIGIBLE_EVENTS, heldCount * NEGLIGIBLE_SHARE);
  // A dropped free is made good when its page is next allocated, and counts as missed then.
  const dropped =
    measured.droppedAllocations + Math.max(0, measured.droppedFrees - measured.missedFrees);
  const unseenCauses = [
    matters(measured.droppedAllocations) && 'events were dropped',
    spot('bulk'),
  ].filter(Boolean);
  const fewerDrops =
    lanes < MAX_LANES ? `raise --lanes above ${lanes}` : '--sample-rate shortens the time at risk';
  const fullTable = depot.stacks >= depot.stackCapacity ? 'stack' : 'site';
  const capacity = fullTable === 'stack' ? depot.stackCapacity : depot.siteCapacity;

  return [
    missesTooMuch(measured) &&
      `${formatBytes(measured.unseenBytes)} of the pages allocated were not seen ` +
        `(${formatShare(measured.seenShare ?? 1)} were): ` +
        `${unseenCauses.join('; and ') || 'the kernel allocated them by a path that has no hook'}.`,
    measured.contiguousNotSeen > 0 &&
      `${counted(measured.contiguousNotSeen, 'contiguous allocation')} went unrecorded: ${spot('contiguous')}.`,
    matters(measured.migrationsNotFollowed) &&
      `${counted(measured.migrationsNotFollowed, 'page')} migrated without being followed: ` +
        `${spot('migration') ?? 'pages of zsmalloc and balloon drivers move without a hook'}.`,
    measured.overflowBytes > 0 &&
      `${formatBytes(measured.overflowBytes)} was allocated under [overflow] while the ${fullTable} ` +
        `table was full: raise --max-${fullTable}s above ${capacity}.`,
    measured.untrackedBytes > 0 &&
      `${formatBytes(measured.untrackedBytes)} was allocated ` +
        (depot.objectCapacity
          ? `while the object table was full, and is missing from the in-use values: raise --max-objects above ${depot.objectCapacity}.`
          : 'from memory added after the start, and is missing from the in-use values: start the trace again to cover it.'),
    measured.doubtfulBytes > MIB &&
      `${formatBytes(measured.doubtfulBytes)} in use, marked as not accurate, may have been freed: ` +
        `${spot('bulk-free') ?? "some of its owners' objects were freed without an event"}.`,
    matters(dropped) &&
      `${formatCount(dropped)} events were dropped while the tracer was busy on their CPU, so ` +
        `in-use values may be off by as many allocations: ${fewerDrops}.`,
    Boolean(unwinding.disagreements) &&
      `${counted(unwinding.disagreements ?? 0, 'remembered stack')} differed from the unwinder's: ` +
        'use --unwind always on this kernel.',
    spot('symbols') !== undefined && `Kernel symbols are hidden: ${spot('symbols')}.`,
  ].filter((warning) => typeof warning === 'string');
}
