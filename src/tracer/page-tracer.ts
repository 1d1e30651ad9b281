import type { Access, Sample, Allocator, Profile } from '../profile/model';
import { TracePagesError } from '../support/errors';
import { Queue } from '../support/queue';
import { checkOptions } from '../support/validation';
import { DebugInfo } from '../symbols/debug-info';
import { kernelBuildId } from '../symbols/mappings';
import { noteOldPages } from './accuracy/spot-check';
import { explainBpfError } from './bpf/bpf-error';
import { load, type Loaded } from './bpf/load';
import { featuresFor } from './features';
import { Idleness } from './idle/idleness';
import { Incidents } from './incidents';
import { OPTION_CHECKS, settingsFrom, type TracerOptions } from './options';
import { SiteReader } from './sites/site-reader';
import { Upkeep } from './sites/upkeep';
import { slotAt } from './sites/tables';
import type { FrameRange } from '../kernel-files/zoneinfo';
import { Snapshots } from './snapshots';

/** For `tracer.snapshot`. */
export interface SnapshotOptions {
  /**
   * Only memory that has been held for this many milliseconds.
   * @defaultValue The tracer's own `minAge`
   */
  readonly minAge?: number;
}

/** Traces the allocators of the running kernel until it is stopped. */
export class PageTracer implements AsyncDisposable {
  private readonly snapshots: Snapshots;
  private readonly sites: SiteReader;
  /** Keeps snapshots, reclaiming and stopping from overlapping. */
  private readonly queue = new Queue();
  private idleness?: Idleness;
  private readonly upkeep: Upkeep;
  /** @internal It reports nothing unless the tracer was started with the option `incidents`. */
  readonly incidents: Incidents;
  private stopping?: Promise<void>;
  private failure?: TracePagesError;
  private reportFailure?: (error: TracePagesError) => void;
  /** @internal Resolves, with the reason, if the tracer fails between snapshots. */
  readonly failed = new Promise<TracePagesError>((resolve) => (this.reportFailure = resolve));

  private constructor(
    /** @internal */
    readonly loaded: Loaded,
    debugInfo?: DebugInfo,
  ) {
    this.sites = new SiteReader(loaded);
    this.snapshots = new Snapshots(loaded, this.sites, debugInfo);
    this.upkeep = new Upkeep(loaded.bpf, this.sites, () => this.reclaim());
    this.incidents = new Incidents(loaded.bpf.control);
  }

  /** Starts a tracer. It resolves once every allocation from then on is being traced. */
  static async start(options: TracerOptions = {}): Promise<PageTracer> {
    const asked = settingsFrom(options);
    const debugInfo =
      asked.debugInfo && (await DebugInfo.open(asked.debugInfo.vmlinux, await kernelBuildId()));
    const loaded = await load(asked, featuresFor(asked));
    const { bpf, plan, settings } = loaded;
    const tracer = new PageTracer(loaded, debugInfo);
    try {
      await tracer.enqueue(() => Promise.resolve(tracer.watchAlarm()));
      if (settings.allocators.includes('page')) await tracer.enqueue(() => noteOldPages(bpf, plan));
      if (settings.idle) tracer.idleness = await Idleness.start(bpf, plan, settings.idle);
      return tracer;
    } catch (error) {
      await tracer.stop();
      throw error;
    }
  }

  /** @internal */
  get pageSize(): number {
    return this.loaded.plan.machine.pageSize;
  }

  /** @internal The allocators that are being traced. */
  get allocators(): readonly Allocator[] {
    return this.loaded.settings.allocators;
  }

  /** @internal The count before any filter. Unlike a snapshot, its cost does not grow with RAM. */
  get seenAllocations(): number {
    return this.snapshots.audit.seenAllocations;
  }

  /**
   * False once it has been stopped, or has failed. A tracer that fails removes its programs from
   * the kernel, and `snapshot` then rejects with the reason.
   */
  get isTracing(): boolean {
    return !this.stopping && !this.failure;
  }

  /**
   * What has been allocated since the start, and how much of that is still in use. Tracing goes on,
   * and the event loop is not blocked.
   */
  async snapshot(options: SnapshotOptions = {}): Promise<Profile> {
    const { minAge } = checkOptions(options, { minAge: OPTION_CHECKS.minAge });
    if (this.stopping)
      throw this.failure ?? new TracePagesError('ERR_STOPPED', 'the tracer has been stopped');
    return this.enqueue(async () => {
      if (this.failure) throw this.failure;
      return this.snapshots.take(minAge ?? this.loaded.settings.filter.minAge, this.idleness);
    });
  }

  /** @internal The traced pages that lie in these ranges of frames, which must be in order. */
  pagesIn(frames: readonly FrameRange[]): Promise<Sample[]> {
    const { plan } = this.loaded;
    const slots = frames.flatMap(({ start, end }) => [slotAt(plan, start), slotAt(plan, end), 1]);
    return this.enqueue(async () => {
      // The label `access` is the one that a tag of the scan can set.
      const accessOf = (tag: number): Access => (tag ? 'active' : 'unknown');
      const { samples } = await this.sites.read({ tagging: { slots }, accessOf });
      return samples.filter(({ labels }) => labels.access === 'active');
    });
  }

  /**
   * Removes everything from the kernel, after any snapshots under way. It is safe to call again.
   */
  stop(): Promise<void> {
    this.upkeep.stop();
    return (this.stopping ??= this.enqueue(async () => {
      try {
        this.idleness?.damon.stop();
      } finally {
        await this.loaded.bpf.object.close();
      }
    }));
  }

  /** The same as `stop`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  private watchAlarm(): void {
    this.loaded.bpf.object.onAlarm(() => {
      this.upkeep.wake();
      this.incidents.wake();
    });
    this.upkeep.wake();
  }

  private enqueue<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.queue.run(work).catch((error: unknown) => Promise.reject(explainBpfError(error)));
  }

  private async reclaim(): Promise<void> {
    try {
      await this.enqueue(() => this.sites.reclaimer.run());
    } catch (error) {
      // Half a round may have lost counts, so no later snapshot could be trusted.
      const { code, message, log } = explainBpfError(error);
      const reason = `tracing has stopped, because reclaiming sites failed: ${message}`;
      this.failure = new TracePagesError(code, reason, { cause: error, log });
      this.reportFailure?.(this.failure);
      // Whoever calls stop() hears if this fails too.
      this.stop().catch(() => undefined);
    }
  }
}
