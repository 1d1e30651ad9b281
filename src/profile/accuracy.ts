import { counted, formatBytes, formatCount } from './units';

/** Something that the tracer could not follow on this host. */
export interface BlindSpot {
  readonly name: string;
  readonly effect: string;
  readonly fix: string;
}

export interface DepotFigures {
  readonly stacks: number;
  readonly stackCapacity: number;
  readonly sites: number;
  readonly siteCapacity: number;
  readonly reclaimedSites: number;
  /** How many live objects a slab trace has room for. */
  readonly objectCapacity?: number;
  /** All the kernel memory that the tracer holds, the owner table included. */
  readonly kernelBytes: number;
}

/** What a trace did not see. The counts are of the whole host, before any filter or sampling. */
export interface Accuracy {
  /** Whether `warnings` is empty. */
  readonly accurate: boolean;
  /** The shortfalls large enough to matter, each with its fix. */
  readonly warnings: readonly string[];
  readonly seenAllocations: number;
  readonly seenBytes: number;
  /** The share, from 0 to 1, of the kernel's own count of allocated pages that was seen. */
  readonly seenShare?: number;
  readonly unseenBytes: number;
  /** Events lost because they interrupted the program that handles them. */
  readonly droppedAllocations: number;
  readonly droppedFrees: number;
  /** Pages or objects that were allocated again with no free seen in between. */
  readonly missedFrees: number;
  /** Allocated while the stack or site table was full, and so under `[overflow]`. */
  readonly overflowBytes: number;
  readonly overflowInuseBytes: number;
  /** Counted as allocated but never as in use, for want of a slot. */
  readonly untrackedBytes: number;
  /** In use at sites whose frees can go unseen, and so labelled `accurate: no`. */
  readonly doubtfulBytes: number;
  readonly migratedPages: number;
  readonly migrationsNotFollowed: number;
  /** CMA allocations and gigantic pages made while their hook was not attached. */
  readonly contiguousNotSeen: number;
  readonly blindSpots: readonly BlindSpot[];
  /** Stacks unwound, stacks recognised instead, and those that checking found to be wrong. */
  readonly unwinding: {
    readonly unwound: number;
    readonly remembered: number;
    readonly disagreements?: number;
  };
  readonly depot: DepotFigures;
}

/** Rounded down, so that only everything reads as 100%. */
export function formatShare(share: number): string {
  return `${Math.floor(share * 10_000) / 100}%`;
}

export function accuracyLine(accuracy: Accuracy): string {
  const { seenShare, blindSpots, migrationsNotFollowed, overflowBytes, untrackedBytes } = accuracy;
  const parts = [
    seenShare === undefined
      ? `saw ${counted(accuracy.seenAllocations, 'allocation')}`
      : `saw ${formatShare(seenShare)} of allocated pages`,
    `${formatCount(accuracy.droppedAllocations + accuracy.droppedFrees)} dropped`,
    counted(accuracy.missedFrees, 'missed free'),
    overflowBytes > 0 && `${formatBytes(overflowBytes)} overflow`,
    untrackedBytes > 0 && `${formatBytes(untrackedBytes)} untracked`,
    accuracy.doubtfulBytes > 0 && `${formatBytes(accuracy.doubtfulBytes)} in doubt`,
    migrationsNotFollowed > 0 && `${counted(migrationsNotFollowed, 'migration')} not followed`,
    accuracy.contiguousNotSeen > 0 &&
      `${counted(accuracy.contiguousNotSeen, 'contiguous range')} not seen`,
  ].filter(Boolean);
  const blind = blindSpots.map((spot) => spot.name).join(', ');
  return `Accuracy: ${parts.join(', ')}; ${blind ? `blind to ${blind}` : 'no blind spots'}.`;
}

export function depotLine({ depot }: Accuracy): string {
  return (
    `Depot: ${formatCount(depot.stacks)} of ${formatCount(depot.stackCapacity)} stacks, ` +
    `${formatCount(depot.sites)} of ${formatCount(depot.siteCapacity)} sites, ` +
    `${formatBytes(depot.kernelBytes)} of kernel memory.`
  );
}
