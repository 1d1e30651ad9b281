import { randomUUID } from 'node:crypto';
import { hostname, release } from 'node:os';
import { ageLimits } from '../profile/ages';
import { TracePagesError } from '../profile/errors';
import { filterNotes, predicateOf } from '../profile/filter';
import { OVERFLOW, VALUE_NAMES, type Profile, type Sample } from '../profile/model';
import { paced } from '../profile/pacing';
import { addTo, emptyTally } from '../profile/values';
import { DebugInfo } from '../symbols/debug-info';
import { kernelBuildId } from '../symbols/mappings';
import { Audit } from './audit';
import { explainBpfError } from './bpf-error';
import { checkOptions } from './checks';
import { TraceClock } from './clock';
import { Depot } from './depot';
import { Idleness } from './idleness';
import { Ledger } from './ledger';
import { methodNotes } from './notes';
import { OPTION_CHECKS, settingsFrom, type TracerOptions } from './options';
import { startProbes, type Probes } from './probes';
import { Reclaimer } from './reclaimer';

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
    if (this.stopping) throw new TracePagesError('ERR_STOPPED', 'the tracer has been stopped');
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
      this.failure = explainBpfError(error);
      this.reportFailure?.(this.failure);
    }
  }

  private async takeSnapshot(minAge: number | undefined): Promise<Profile> {
    if (this.failure) throw this.failure;
    const { settings, plan, pageSize } = this.probes;
    const time = this.clock.read();
    const observed = this.audit.observe();
    const access = this.idleness?.read();
    const reading = await this.ledger.read(
      ageLimits(settings.labels.has('age'), minAge),
      access?.tagging,
    );

    // The kernel has applied the other filters. The kind of what overflowed is unknown.
    const [isOldEnough, isOfKind] = [
      predicateOf({ minAge }),
      predicateOf({ kind: settings.filter.kind }),
    ];
    const [all, overflow, doubtful] = [emptyTally(), emptyTally(), emptyTally()];
    const samples: Sample[] = [];
    await paced(reading.samples, (sample) => {
      const overflowed = sample.stack[0]?.name === OVERFLOW;
      addTo(all, sample);
      if (overflowed) addTo(overflow, sample);
      if (sample.labels.accurate) addTo(doubtful, sample);
      if (isOldEnough(sample.labels) && (overflowed || isOfKind(sample.labels)))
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
        ...(access ? [access.note] : []),
        ...filterNotes({ ...settings.filter, minAge }),
      ],
      accuracy: this.audit.conclude(observed, depot, { all, overflow, doubtful }),
      mappings: await this.depot.mappings(),
      samples,
    };
    return this.debugInfo?.annotate(profile) ?? profile;
  }
}
