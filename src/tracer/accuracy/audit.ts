// Measures what a trace has missed.
import { readKernelCounters, readSlabBytes, type KernelCounters } from '../../host/kernel-counters';
import type {
  Accuracy,
  BlindSpot,
  DepotFigures,
  InuseError,
  Measurements,
} from '../../profile/accuracy';
import { NO_STACK, OVERFLOW, type Sample } from '../../profile/model';
import { addTo, emptyTally, type Tally } from '../../profile/values';
import { paced } from '../../support/pacing';
import { WORKERS } from '../bpf/layouts';
import type { Probes } from '../bpf/load';
import { hiddenSymbolsFix } from '../bpf/prerequisites';
import type { Reading } from '../sites/site-table';
import { Drops, type Dropped } from './drops';
import { needsSpotCheck, pageError, samplingError, slabError } from './error-bounds';
import { spotCheck } from './spot-check';
import { warningsFor } from './warnings';

export interface Observation {
  readonly counts: Omit<
    Measurements,
    'depot' | 'overflowBytes' | 'overflowInuseBytes' | 'doubtfulBytes'
  >;
  readonly dropped: Dropped;
}

/** Sums a field of `struct statistics` over all CPUs, and over all workers or just one. */
type Statistics = (field: string, worker?: number) => number;

// For how long a slab trace takes all that it has lost to be still in use.
const RECENT_MS = 10 * 60_000;
const HISTORY_STEP_MS = 60_000;

type Sums = Record<'all' | 'overflow' | 'doubtful' | 'stackless' | 'nameless', Tally>;

async function sumsOf(samples: readonly Sample[], hasLostNames: boolean): Promise<Sums> {
  const [all, overflow, doubtful] = [emptyTally(), emptyTally(), emptyTally()];
  const [stackless, nameless] = [emptyTally(), emptyTally()];
  const lacksName = ({ stack, labels }: Sample): boolean =>
    stack.some(({ name }) => name.startsWith('0x')) || /^\[cgroup /.test(labels.cgroup ?? '');
  await paced(samples, (sample) => {
    addTo(all, sample);
    if (sample.stack[0]?.name === OVERFLOW) addTo(overflow, sample);
    if (sample.stack[0]?.name === NO_STACK) addTo(stackless, sample);
    if (sample.labels.accurate) addTo(doubtful, sample);
    if (hasLostNames && lacksName(sample)) addTo(nameless, sample);
  });
  return { all, overflow, doubtful, stackless, nameless };
}

export class Audit {
  private readonly isSlab: boolean;
  private readonly atStart: KernelCounters;
  private readonly seenAtStart: number;
  private readonly freedAtStart: number;
  private readonly slabAtStart = readSlabBytes();
  private readonly drops: Drops;
  private readonly history: { at: number; measured: Measurements }[] = [];
  private unseenPages = 0;

  constructor(private readonly probes: Probes) {
    this.isSlab = probes.settings.allocator === 'slab';
    // In the order of every later reading, so that the allocations in between cancel out.
    this.atStart = this.kernelCounters();
    const total = this.statistics();
    [this.seenAtStart, this.freedAtStart] = [this.seenOfKernelsCount(total), total('freed_pages')];
    this.drops = new Drops(probes);
  }

  /** Synchronous, so that the kernel's counts and the programs' are of the same moment. */
  observe(): Observation {
    const { control, unitBytes, programs, settings } = this.probes;
    const now = this.kernelCounters();
    const total = this.statistics();
    const seen = this.seenOfKernelsCount(total) - this.seenAtStart;
    const since = (name: keyof KernelCounters): number =>
      Math.max(0, (now[name] ?? 0) - (this.atStart[name] ?? 0));
    const dropped = this.drops.read();

    // A page that was not seen stays so, whatever else the two counts disagree on later.
    const allocated = since('allocatedPages');
    this.unseenPages = Math.max(this.unseenPages, allocated - seen);
    const unseenFrees = since('freedPages') - (total('freed_pages') - this.freedAtStart);
    const droppedFreePages = dropped.frees && Math.max(dropped.frees, unseenFrees);
    const counts = {
      seenAllocations: total('seen_objects'),
      seenBytes: total('seen_units') * unitBytes,
      seenShare:
        now.allocatedPages === undefined
          ? undefined
          : Math.max(0, 1 - this.unseenPages / (allocated || 1)),
      unseenBytes: this.unseenPages * unitBytes,
      droppedAllocations: dropped.allocations + dropped.hookAllocations,
      droppedFrees: dropped.frees + dropped.hookFrees,
      ...(!this.isSlab && { droppedFreeBytes: droppedFreePages * unitBytes }),
      missedFrees: total('missed_frees'),
      untrackedBytes: total('untracked_units') * unitBytes,
      migratedPages: total('migrated_pages'),
      migrationsNotFollowed: Math.max(0, since('migratedPages') - total('migrated_pages')),
      contiguousNotSeen: programs.includes('on_contiguous')
        ? dropped.contiguous
        : since('cmaAllocations') + since('giganticPages'),
      lostNames: control.number('names_lost'),
      blindSpots: this.blindSpots(),
      unwinding: {
        unwound: total('unwinds'),
        remembered: total('remembered'),
        failed: total('failed_unwinds'),
        ...(settings.unwind === 'check' && { disagreements: total('disagreements') }),
      },
    };
    return { counts, dropped };
  }

  /** The reading has all that the kernel's tables hold, before the filters on age and kind. */
  async conclude(
    { counts, dropped }: Observation,
    depot: DepotFigures,
    { samples, missedAndMoved }: Reading,
  ): Promise<Accuracy> {
    const sums = await sumsOf(samples, Boolean(counts.lostNames));
    const measured = {
      ...counts,
      overflowBytes: sums.overflow.allocBytes,
      overflowInuseBytes: sums.overflow.inuseBytes,
      doubtfulBytes: sums.doubtful.inuseBytes,
      depot,
    };
    const heldBytes = sums.all.inuseBytes;
    const inuseError = await this.errorOf(measured, heldBytes, missedAndMoved);
    const warnings = warningsFor(measured, inuseError, {
      pageSize: this.probes.pageSize,
      heldBytes,
      stacklessBytes: sums.stackless.inuseBytes,
      namelessBytes: sums.nameless.inuseBytes,
      lanes: this.probes.plan.lanes,
      hookLanes: this.probes.plan.hookLanes,
      hookDrops: {
        allocations: dropped.hookAllocations,
        frees: dropped.hookFrees,
        migrations: dropped.migrations,
      },
    });
    return { accurate: warnings.length === 0, warnings, inuseError, ...measured };
  }

  private async errorOf(
    measured: Measurements,
    heldBytes: number,
    missedAndMoved: number,
  ): Promise<InuseError> {
    const { settings, plan, pageSize, unitBytes } = this.probes;
    const weight = Math.max(1, Math.floor(settings.sampleRate / unitBytes));
    const scale = weight * 2 ** plan.frameShift;
    const samplingBytes = scale > 1 ? samplingError(heldBytes, scale * unitBytes) : 0;
    if (this.isSlab) {
      const slabGrowthBytes = readSlabBytes() - this.slabAtStart;
      const earlier = this.remember(measured);
      return slabError(measured, { heldBytes, samplingBytes, slabGrowthBytes, earlier });
    }
    const check = needsSpotCheck(measured, pageSize)
      ? await spotCheck(this.probes, missedAndMoved)
      : undefined;
    return pageError(measured, { pageSize, heldBytes, weight, samplingBytes }, check);
  }

  /** Returns the newest measurements that are no longer recent. */
  private remember(measured: Measurements): Measurements | undefined {
    const { history } = this;
    const at = performance.now();
    if (at - (history.at(-1)?.at ?? -Infinity) >= HISTORY_STEP_MS) history.push({ at, measured });
    const newestOld = history.findLastIndex((entry) => at - entry.at >= RECENT_MS);
    if (newestOld < 0) return undefined;
    history.splice(0, newestOld);
    return history[0]?.measured;
  }

  private statistics(): Statistics {
    const { object, layouts, plan } = this.probes;
    const workers = [...Object.values(WORKERS), ...plan.reliefWorkers, ...plan.hookWorkers].map(
      (number) => ({ number, perCpu: object.lookupPerCpu('workers', number) }),
    );
    return (field, only) =>
      workers
        .filter(({ number }) => only === undefined || number === only)
        .reduce(
          (sum, { perCpu }) => sum + layouts.statistics.sum(perCpu, field, layouts.worker.size),
          0,
        );
  }

  /** The kernel's count leaves out contiguous ranges, and the blocks that compaction captures. */
  private seenOfKernelsCount(total: Statistics): number {
    const captured = this.probes.control.number('captured_pages');
    return total('seen_units') - total('seen_units', WORKERS.contiguous) - captured;
  }

  /** The kernel keeps no count of slab objects allocated. */
  private kernelCounters(): KernelCounters {
    return this.isSlab
      ? { migratedPages: 0, cmaAllocations: 0, giganticPages: 0 }
      : readKernelCounters(this.probes.pageSize);
  }

  private blindSpots(): readonly BlindSpot[] {
    const { blindSpots, kallsyms } = this.probes;
    if (kallsyms.text) return blindSpots;
    const effect = 'frames are addresses without names, and some interrupts are charged to tasks';
    return [...blindSpots, { name: 'symbols', effect, fix: hiddenSymbolsFix() }];
  }
}
