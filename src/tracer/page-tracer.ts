import { randomUUID } from 'node:crypto';
import { hostname, release } from 'node:os';
import { ageLimits } from '../profile/ages';
import { NO_STACK, OVERFLOW, VALUE_NAMES, type Profile, type Sample } from '../profile/model';
import { filterNotes, predicateOf } from '../profile/transforms/filter';
import { TracePagesError } from '../support/errors';
import { paced } from '../support/pacing';
import { checkOptions } from '../support/validation';
import { DebugInfo } from '../symbols/debug-info';
import { kernelBuildId } from '../symbols/mappings';
import { Audit } from './accuracy/audit';
import { ageWarnings, methodNotes } from './accuracy/notes';
import { noteOldPages } from './accuracy/spot-check';
import { emptinessWarnings } from './accuracy/task-filters';
import { explainBpfError } from './bpf/bpf-error';
import { startProbes, type Probes } from './bpf/load';
import { TraceClock } from './clock';
import { Idleness } from './idle/idleness';
import { OPTION_CHECKS, settingsFrom, type TracerOptions } from './options';
import { Depot } from './sites/depot';
import { Reclaimer } from './sites/reclaimer';
import { Ledger } from './sites/site-table';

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
  private readonly depot: Depot;
  private readonly ledger: Ledger;
  private readonly reclaimer: Reclaimer;
  /** Snapshots, reclaiming and stopping take turns. */
  private queue: Promise<unknown> = Promise.resolve();
  private idleness?: Idleness;
  private upkeep?: NodeJS.Timeout;
  private stopping?: Promise<void>;
  private failure?: TracePagesError;
  private reportFailure?: (error: TracePagesError) => void;
  /** @internal Resolves, with the reason, if the tracer fails between snapshots. */
  readonly failed = new Promise<TracePagesError>((resolve) => (this.reportFailure = resolve));
  /** @internal */
  readonly probes: Probes;

  private constructor(
    probes: Probes,
    private readonly debugInfo?: DebugInfo,
  ) {
    this.probes = probes;
    this.audit = new Audit(probes);
    this.depot = new Depot(probes);
    this.ledger = new Ledger(probes, this.depot);
    this.reclaimer = new Reclaimer(probes, this.depot, this.ledger);
    this.scheduleUpkeep(UPKEEP.pollMs);
  }

  /** Resolves once every allocation from then on is being traced. */
  static async start(options: TracerOptions = {}): Promise<PageTracer> {
    const settings = settingsFrom(options);
    const debugInfo =
      settings.debugInfo &&
      (await DebugInfo.open(settings.debugInfo.vmlinux, await kernelBuildId()));
    const tracer = new PageTracer(await startProbes(settings), debugInfo);
    try {
      if (settings.allocator === 'page') await tracer.inTurn(() => noteOldPages(tracer.probes));
      if (settings.idle) tracer.idleness = await Idleness.start(tracer.probes, settings.idle);
      return tracer;
    } catch (error) {
      await tracer.stop();
      throw error;
    }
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
    return this.inTurn(() => this.takeSnapshot(minAge ?? this.probes.settings.filter.minAge));
  }

  /** Removes everything from the kernel, after any snapshots under way. Safe to call again. */
  stop(): Promise<void> {
    clearTimeout(this.upkeep);
    return (this.stopping ??= this.inTurn(async () => {
      try {
        this.idleness?.damon.stop();
      } finally {
        await this.probes.object.close();
      }
    }));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.queue.then(work).catch((error: unknown) => {
      throw explainBpfError(error);
    });
    this.queue = result.catch(() => undefined);
    return result;
  }

  private scheduleUpkeep(delayMs: number): void {
    if (!this.stopping) this.upkeep = setTimeout(() => void this.keepUp(), delayMs).unref();
  }

  private async keepUp(): Promise<void> {
    if (!this.reclaimer.isDue) return this.scheduleUpkeep(UPKEEP.pollMs);
    const before = this.ledger.reclaimedSites;
    try {
      await this.inTurn(() => this.reclaimer.run());
      this.scheduleUpkeep(this.ledger.reclaimedSites > before ? 0 : UPKEEP.fruitlessPauseMs);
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
    const { settings, plan, pageSize } = this.probes;
    const time = this.clock.read();
    const observed = this.audit.observe();
    const access = await this.idleness?.read();
    const ages = ageLimits(settings.labels.has('age'), minAge);
    const reading = await this.ledger.read(ages, access?.tagging);

    // The kernel has applied the other filters. The kind of what has no stack is unknown.
    const [isOldEnough, isOfKind] = [
      predicateOf({ minAge }),
      predicateOf({ kind: settings.filter.kind }),
    ];
    const samples: Sample[] = [];
    await paced(reading.samples, (sample) => {
      const isOfAnyKind = [OVERFLOW, NO_STACK].includes(sample.stack[0]?.name ?? '');
      if (isOldEnough(sample.labels) && (isOfAnyKind || isOfKind(sample.labels)))
        samples.push(sample);
    });

    const depot = {
      stacks: this.depot.stackCount,
      stackCapacity: settings.maxStacks,
      sites: reading.siteCount,
      siteCapacity: settings.maxSites,
      reclaimedSites: this.ledger.reclaimedSites,
      ...(plan.maxObjects > 0 && { objectCapacity: plan.maxObjects }),
      kernelBytes: plan.kernelBytes,
    };
    const warnings = [
      ...this.probes.filterWarnings,
      ...emptinessWarnings(
        { ...settings.filter, minAge },
        time.durationMs,
        reading.samples.length > 0,
      ),
      ...(ages.length > 0 ? ageWarnings(this.probes, time.durationMs) : []),
    ];
    const profile: Profile = {
      source: 'trace',
      allocator: settings.allocator,
      pageSize,
      measured: VALUE_NAMES,
      host: hostname(),
      kernel: release(),
      traceId: this.traceId,
      ...time,
      ...(settings.sampleRate > 0 && { sampleRate: settings.sampleRate }),
      ...((settings.sampleRate > 0 || plan.frameShift > 0) && { isEstimate: true }),
      ...(minAge ? { minAge } : {}),
      notes: [
        ...methodNotes(this.probes),
        ...(access?.notes ?? []),
        ...filterNotes({ ...settings.filter, minAge }),
      ],
      ...(warnings.length > 0 && { warnings }),
      accuracy: await this.audit.conclude(observed, depot, reading),
      mappings: await this.depot.mappings(),
      samples,
    };
    return this.debugInfo?.annotate(profile) ?? profile;
  }
}
