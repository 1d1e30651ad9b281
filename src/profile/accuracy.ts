import { counted, formatBytes, formatCount } from '../support/units';

/** Something that the tracer could not follow on this host. */
export interface BlindSpot {
  readonly name: string;
  readonly effect: string;
  readonly fix: string;
  /** The kinds of memory that it would have hidden, and that are seen in another way. */
  readonly covered?: readonly string[];
}

export interface DepotFigures {
  readonly stacks: number;
  readonly stackCapacity: number;
  readonly sites: number;
  readonly siteCapacity: number;
  readonly reclaimedSites: number;
  /** How many live objects the trace can hold. */
  readonly objectCapacity?: number;
  /** All the kernel memory that the tracer holds, the owner table included. */
  readonly kernelBytes: number;
}

export interface Amount {
  readonly likely: number;
  readonly most: number;
}

/**
 * How far the bytes in use can be from the truth, for the whole profile or any part of it. For pages
 * `most` is a bound. For objects it is an estimate, which leaves out the blind spots.
 */
export interface InuseError {
  /** In use, and not in the profile. */
  readonly missing: Amount;
  /** In the profile, and no longer in use. */
  readonly excess: Amount;
  /** A further error either way, if the values are scaled up from samples. */
  readonly samplingBytes: number;
  /** Whether what is likely missing or in excess could change a conclusion. */
  readonly matters: boolean;
}

/** What a trace did not see. The counts are of the whole host, before any filter or sampling. */
export interface Accuracy {
  /** Whether `warnings` is empty. */
  readonly accurate: boolean;
  /** The shortfalls large enough to matter, each with its fix. */
  readonly warnings: readonly string[];
  /** Absent from profiles that were saved before it was measured. */
  readonly inuseError?: InuseError;
  readonly seenAllocations: number;
  readonly seenBytes: number;
  /** The share, from 0 to 1, of the kernel's own count of allocated pages that was seen. */
  readonly seenShare?: number;
  readonly unseenBytes: number;
  /** Events lost because the program that handles them was busy. */
  readonly droppedAllocations: number;
  readonly droppedFrees: number;
  /** The size of the dropped frees of pages. */
  readonly droppedFreeBytes?: number;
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
  /** CMA allocations and gigantic pages that their hook did not record. */
  readonly contiguousNotSeen: number;
  /** Names of module functions, cgroups and caches that did not fit. */
  readonly lostNames?: number;
  readonly blindSpots: readonly BlindSpot[];
  /**
   * How many stacks were unwound, how many were recognised without that, how many unwinds the kernel
   * failed, and how many recognised stacks `unwind: 'check'` found to be wrong.
   */
  readonly unwinding: {
    readonly unwound: number;
    readonly remembered: number;
    readonly failed?: number;
    readonly disagreements?: number;
  };
  readonly depot: DepotFigures;
}

/** What was counted, before it is judged. */
export type Measurements = Omit<Accuracy, 'accurate' | 'warnings' | 'inuseError'>;

// The stated error allows for the blind spots of pages, which the spot check measures.
const BLIND_SPOT_WORDS: Readonly<Record<'allows for' | 'leaves out', Record<string, string>>> = {
  'allows for': {
    bulk: 'pages taken in batches',
    contiguous: 'very large ranges',
    migration: 'pages that move',
  },
  'leaves out': {
    'bulk-alloc': 'objects allocated in batches',
    'bulk-free': 'objects freed in batches',
  },
};

function errorText({ missing, excess, samplingBytes, matters }: InuseError): string {
  const bounds = [
    missing.most > 0 && `${formatBytes(missing.most)} too low`,
    excess.most > 0 && `${formatBytes(excess.most)} too high`,
  ].filter(Boolean);
  const sampling =
    samplingBytes > 0 ? ` Sampling adds an error of up to ${formatBytes(samplingBytes)}.` : '';
  if (bounds.length === 0) return `nothing was found to be missing.${sampling}`;

  const likely = Math.max(missing.likely, excess.likely);
  const isMeasured = likely < Math.max(missing.most, excess.most);
  const verdict = matters
    ? `. The likely error, ${formatBytes(likely)}, is enough to mislead`
    : `${isMeasured ? '. The likely error' : ', which'} is too small to matter`;
  return `"In use" is at most ${bounds.join(' or ')}${verdict}.${sampling}`;
}

/** For a profile that does not state its error. */
function countsText({
  unseenBytes,
  droppedAllocations,
  droppedFrees,
  migrationsNotFollowed,
}: Accuracy): string {
  return (
    `${formatBytes(unseenBytes)} was allocated unseen, ` +
    `${counted(droppedAllocations + droppedFrees, 'event')} dropped, and ` +
    `${counted(migrationsNotFollowed, 'moved page')} not followed.`
  );
}

export function accuracyLines(accuracy: Accuracy): string[] {
  const { inuseError, blindSpots, overflowInuseBytes } = accuracy;
  const unowned =
    overflowInuseBytes > 0
      ? ` The owner of ${formatBytes(overflowInuseBytes)}, under [overflow], is not known.`
      : '';
  // Hidden symbols lose no memory, and have a warning of their own.
  const limits = Object.entries(BLIND_SPOT_WORDS).flatMap(([verb, words]) => {
    const unseen = blindSpots.flatMap(({ name, covered }) =>
      Object.hasOwn(words, name) ? `${covered ? 'some ' : ''}${words[name]}` : [],
    );
    const subject = inuseError ? `This ${verb} what the tracer` : 'The tracer';
    return unseen.length > 0 ? `${subject} could not see: ${unseen.join(', ')}.` : [];
  });
  return [
    `Accuracy: ${inuseError ? errorText(inuseError) : countsText(accuracy)}${unowned}`,
    ...limits,
  ];
}

export function depotLine({ depot }: Accuracy): string {
  return (
    `Depot: ${formatCount(depot.stacks)} of ${formatCount(depot.stackCapacity)} stacks, ` +
    `${formatCount(depot.sites)} of ${formatCount(depot.siteCapacity)} sites, ` +
    `${formatBytes(depot.kernelBytes)} of kernel memory.`
  );
}
