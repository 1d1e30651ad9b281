import { hostname, release } from 'node:os';
import { ageLimits } from '../profile/ages';
import { TracePagesError } from '../profile/errors';
import { filterNotes, predicateOf } from '../profile/filter';
import { OVERFLOW, VALUE_NAMES, type Profile, type Sample } from '../profile/model';
import { paced } from '../profile/pacing';
import { formatBytes } from '../profile/units';
import { addTo, emptyTally } from '../profile/values';
import { Audit } from './audit';
import { explainBpfError } from './bpf-error';
import { Depot } from './depot';
import { Ledger } from './ledger';
import { checkOptions, OPTION_CHECKS, settingsFrom, type TracerOptions } from './options';
import { startProbes, type Probes } from './probes';
import { Reclaimer } from './reclaimer';

export interface SnapshotOptions {
  /** Only memory that has been held for this many milliseconds. Overrides the tracer's option. */
  readonly minAge?: number;
}

const UPKEEP = { pollMs: 20, fruitlessPauseMs: 1000 };

/** Traces the page allocator of the running kernel until it is stopped. */
export class PageTracer implements AsyncDisposable {
  private readonly startTime = Date.now();
  private readonly startedAt = performance.now();
  private readonly audit: Audit;
  private readonly depot: Depot;
  private readonly ledger: Ledger;
  private readonly reclaimer: Reclaimer;
  /** Snapshots, reclaiming and stopping take turns. */
  private queue: Promise<unknown> = Promise.resolve();
  private upkeep?: NodeJS.Timeout;
  private stopping?: Promise<void>;
  private failure?: TracePagesError;
  /** @internal */
  readonly probes: Probes;

  private constructor(probes: Probes) {
    this.probes = probes;
    this.audit = new Audit(probes);
    this.depot = new Depot(probes);
    this.ledger = new Ledger(probes, this.depot);
    this.reclaimer = new Reclaimer(probes, this.depot, this.ledger);
    this.scheduleUpkeep(UPKEEP.pollMs);
  }

  /** Resolves once every allocation from then on is being traced. */
  static async start(options: TracerOptions = {}): Promise<PageTracer> {
    return new PageTracer(await startProbes(settingsFrom(options)));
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
    return (this.stopping ??= this.inTurn(() => this.probes.object.close()));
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
    }
  }

  private async takeSnapshot(minAge: number | undefined): Promise<Profile> {
    if (this.failure) throw this.failure;
    const { settings, plan, pageSize } = this.probes;
    const durationMs = Math.round(performance.now() - this.startedAt);
    const observed = this.audit.observe();
    const reading = await this.ledger.read(ageLimits(settings.labels.has('age'), minAge));

    // The kernel has applied the other filters. The kind of what overflowed is unknown.
    const [isOldEnough, isOfKind] = [predicateOf({ minAge }), predicateOf({ kind: settings.filter.kind })];
    const [all, overflow] = [emptyTally(), emptyTally()];
    const samples: Sample[] = [];
    await paced(reading.samples, (sample) => {
      const overflowed = sample.stack[0]?.name === OVERFLOW;
      addTo(all, sample);
      if (overflowed) addTo(overflow, sample);
      if (isOldEnough(sample.labels) && (overflowed || isOfKind(sample.labels))) samples.push(sample);
    });

    const depot = {
      stacks: this.depot.stackCount,
      stackCapacity: settings.maxStacks,
      sites: reading.siteCount,
      siteCapacity: settings.maxSites,
      reclaimedSites: this.ledger.reclaimedSites,
      kernelBytes: plan.kernelBytes,
    };
    return {
      source: 'trace',
      allocator: 'page',
      pageSize,
      measured: VALUE_NAMES,
      host: hostname(),
      kernel: release(),
      startTime: this.startTime,
      durationMs,
      ...(settings.sampleRate > 0 && { sampleRate: settings.sampleRate }),
      notes: [...this.methodNotes(), ...filterNotes({ ...settings.filter, minAge })],
      accuracy: this.audit.conclude(observed, depot, overflow, all),
      mappings: await this.depot.mappings(),
      samples,
    };
  }

  private methodNotes(): string[] {
    const { settings, plan } = this.probes;
    return [
      'Pages allocated before the start are not included.',
      settings.sampleRate > 0 &&
        `Values are estimates, scaled from one sample for each ${formatBytes(settings.sampleRate)}.`,
      plan.frameShift > 0 &&
        `In-use values are estimates, scaled from one page frame in ${2 ** plan.frameShift} to fit --max-memory.`,
    ].filter((note) => typeof note === 'string');
  }
}
