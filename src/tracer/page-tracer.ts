import { randomUUID } from 'node:crypto';
import { hostname, release } from 'node:os';
import { ageLimits } from '../profile/ages';
import { NO_STACK, OVERFLOW, VALUE_NAMES, type Profile, type Sample } from '../profile/model';
import { filterNotes, predicateOf } from '../profile/transforms/filter';
import { TracePagesError } from '../support/errors';
import { paced } from '../support/pacing';
import { Queue } from '../support/queue';
import { checkOptions } from '../support/validation';
import { DebugInfo } from '../symbols/debug-info';
import { kernelBuildId } from '../symbols/mappings';
import { Audit } from './accuracy/audit';
import { ageWarnings, emptinessWarnings, methodNotes } from './accuracy/notes';
import { noteOldPages } from './accuracy/spot-check';
import { DESCRIPTORS } from './allocators/list';
import { explainBpfError } from './bpf/bpf-error';
import { load, type Loaded } from './bpf/load';
import { TraceClock } from './clock';
import { accessOf, IDLE_PROGRAMS, Idleness } from './idle/idleness';
import { OPTION_CHECKS, settingsFrom, type Settings, type TracerOptions } from './options';
import { SiteReader } from './sites/site-reader';

export interface SnapshotOptions {
  /** Only memory that has been held for this many milliseconds. Overrides the tracer's option. */
  readonly minAge?: number;
}

const UPKEEP = { pollMs: 20, fruitlessPauseMs: 1000 };

/** Traces the page or slab allocator of the running kernel until it is stopped. */
export class PageTracer implements AsyncDisposable {
  private readonly traceId = randomUUID();
  private readonly clock = new TraceClock();
  private readonly audit: Audit;
  private readonly sites: SiteReader;
  /** For snapshots, reclaiming and stopping. */
  private readonly queue = new Queue();
  private idleness?: Idleness;
  private upkeep?: NodeJS.Timeout;
  private stopping?: Promise<void>;
  private failure?: TracePagesError;
  private reportFailure?: (error: TracePagesError) => void;
  /** @internal Resolves, with the reason, if the tracer fails between snapshots. */
  readonly failed = new Promise<TracePagesError>((resolve) => (this.reportFailure = resolve));

  private constructor(
    private readonly loaded: Loaded,
    private readonly settings: Settings,
    private readonly debugInfo?: DebugInfo,
  ) {
    this.audit = new Audit(loaded, settings);
    this.sites = new SiteReader(loaded, settings);
    this.scheduleUpkeep(UPKEEP.pollMs);
  }

  /** Resolves once every allocation from then on is being traced. */
  static async start(options: TracerOptions = {}): Promise<PageTracer> {
    const settings = settingsFrom(options);
    const debugInfo =
      settings.debugInfo &&
      (await DebugInfo.open(settings.debugInfo.vmlinux, await kernelBuildId()));
    const sets = settings.allocators.map((name) => DESCRIPTORS[name]);
    const loaded = await load(settings, settings.idle ? [...sets, IDLE_PROGRAMS] : sets);
    const { bpf, plan } = loaded;
    const tracer = new PageTracer(loaded, settings, debugInfo);
    try {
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

  /** False once it has been stopped, or has failed. */
  get isTracing(): boolean {
    return !this.stopping && !this.failure;
  }

  /** What has been allocated since the start, and what of it is still held. Tracing goes on. */
  async snapshot(options: SnapshotOptions = {}): Promise<Profile> {
    const { minAge } = checkOptions(options, { minAge: OPTION_CHECKS.minAge });
    if (this.stopping)
      throw this.failure ?? new TracePagesError('ERR_STOPPED', 'the tracer has been stopped');
    return this.enqueue(() => this.takeSnapshot(minAge ?? this.settings.filter.minAge));
  }

  /** Removes everything from the kernel, after any snapshots under way. Safe to call again. */
  stop(): Promise<void> {
    clearTimeout(this.upkeep);
    return (this.stopping ??= this.enqueue(async () => {
      try {
        this.idleness?.damon.stop();
      } finally {
        await this.loaded.bpf.object.close();
      }
    }));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  private enqueue<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.queue.run(work).catch((error: unknown) => Promise.reject(explainBpfError(error)));
  }

  private scheduleUpkeep(delayMs: number): void {
    if (!this.stopping) this.upkeep = setTimeout(() => void this.keepUp(), delayMs).unref();
  }

  private async keepUp(): Promise<void> {
    const { reclaimer, table } = this.sites;
    if (!reclaimer.isDue) return this.scheduleUpkeep(UPKEEP.pollMs);
    const before = table.retiredCount;
    try {
      await this.enqueue(() => reclaimer.run());
      this.scheduleUpkeep(table.retiredCount > before ? 0 : UPKEEP.fruitlessPauseMs);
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

  private async takeSnapshot(minAge: number | undefined): Promise<Profile> {
    if (this.failure) throw this.failure;
    const { settings, sites } = this;
    const { bpf, plan } = this.loaded;
    const { pageSize, jiffyMs } = plan.machine;
    const [time, filter] = [this.clock.read(), { ...settings.filter, minAge }];
    const judge = this.audit.observe();
    const access = await this.idleness?.read();
    const ages = ageLimits(settings.labels.has('age'), minAge);
    const reading = await sites.read({
      ageLimits: ages,
      byNode: settings.labels.has('node'),
      ...(access && { tagging: access.tagging, accessOf }),
    });

    // The kernel has applied the other filters. The kind of what has no stack is unknown.
    const isOldEnough = predicateOf({ minAge });
    const isOfKind = predicateOf({ kind: settings.filter.kind });
    const samples: Sample[] = [];
    await paced(reading.samples, (sample) => {
      const isOfAnyKind = [OVERFLOW, NO_STACK].includes(sample.stack[0]?.name ?? '');
      if (isOldEnough(sample.labels) && (isOfAnyKind || isOfKind(sample.labels)))
        samples.push(sample);
    });

    const depot = {
      stacks: bpf.control.number('stacks_stored'),
      stackCapacity: settings.maxStacks,
      sites: reading.siteCount,
      siteCapacity: settings.maxSites,
      reclaimedSites: sites.table.retiredCount,
      ...(plan.maxObjects > 0 && { objectCapacity: plan.maxObjects }),
      kernelBytes: plan.kernelBytes,
    };
    const warnings = [
      ...settings.warnings,
      ...emptinessWarnings(filter, time.durationMs, reading.samples.length > 0),
      ...(ages.length > 0
        ? ageWarnings(64 - bpf.layouts.constant('SLOT_TIME_SHIFT'), jiffyMs, time.durationMs)
        : []),
    ];
    const profile: Profile = {
      source: 'trace',
      allocator: settings.allocators[0] ?? 'page',
      pageSize,
      measured: VALUE_NAMES,
      host: hostname(),
      kernel: release(),
      traceId: this.traceId,
      ...time,
      ...(settings.sampleRate > 0 && { sampleRate: settings.sampleRate }),
      ...((settings.sampleRate > 0 || plan.frameShift > 0) && { isEstimate: true }),
      ...(minAge ? { minAge } : {}),
      notes: [...methodNotes(settings, plan), ...(access?.notes ?? []), ...filterNotes(filter)],
      ...(warnings.length > 0 && { warnings }),
      accuracy: await judge(reading, depot),
      mappings: await sites.depot.mappings(),
      samples,
    };
    return this.debugInfo?.annotate(profile) ?? profile;
  }
}
