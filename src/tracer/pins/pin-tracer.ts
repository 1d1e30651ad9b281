import { hostname, release } from 'node:os';
import {
  MIGRATION_REASONS,
  type Actor,
  type MigrationReason,
  type PinEvent,
  type PinReport,
} from '../../analysis/pins';
import { madeUpStack } from '../../profile/model';
import { filterNotes, predicateOf } from '../../profile/transforms/filter';
import { TracePagesError } from '../../support/errors';
import { paced, steps } from '../../support/pacing';
import { counted } from '../../support/units';
import { missesOf } from '../accuracy/drops';
import { explainBpfError } from '../bpf/bpf-error';
import { startProbes, type Probes } from '../bpf/load';
import { hiddenSymbolsFix } from '../bpf/prerequisites';
import { PIN_PROGRAMS } from '../bpf/programs';
import { TraceClock } from '../clock';
import { settingsFrom, type TracerOptions } from '../options';
import { Depot } from '../sites/depot';
import { groupPins, type PinRow } from './pin-groups';

/** `enum pin_event` in bpf/pins.h. */
const EVENTS: readonly PinEvent['what'][] = ['busy', 'put', 'released', 'freed', 'migrated'];
const ALL_REASONS = 2 ** 32 - 1;
const ISOLATION_REASONS: readonly MigrationReason[] = ['contig_range', 'memory_hotplug'];
const NO_OWNER: Actor = { stack: madeUpStack('[not seen]') };
const PAGE_ADDRESS_BYTES = 8;

function requireFailures(
  { programs, blindSpots }: Probes,
  reasons?: readonly MigrationReason[],
): void {
  const seesIsolation = programs.includes('on_isolation_test');
  if (programs.includes('on_migration_undone')) return;
  if (
    seesIsolation &&
    (reasons ?? ISOLATION_REASONS).some((reason) => ISOLATION_REASONS.includes(reason))
  )
    return;
  const fix = blindSpots.find((spot) => spot.name === 'failed-migration')?.fix;
  const isolation = seesIsolation
    ? `Failed isolations can, with --reason ${ISOLATION_REASONS.join(' or ')}.`
    : 'Nor can failed isolations, for want of the test_pages_isolated tracepoint (CONFIG_MEMORY_ISOLATION).';
  throw new TracePagesError(
    'ERR_UNSUPPORTED_FEATURE',
    `failed migrations cannot be seen here: ${fix}. ${isolation}`,
  );
}

/** Follows the pages that fail to migrate. It reclaims no sites: a mark outlives its page's owner. */
export class PinTracer {
  private readonly clock = new TraceClock();
  private readonly depot: Depot;
  private stopping?: Promise<void>;

  private constructor(
    private readonly probes: Probes,
    private readonly reasons?: readonly MigrationReason[],
  ) {
    this.depot = new Depot(probes);
  }

  static async start(
    options: TracerOptions,
    reasons?: readonly MigrationReason[],
  ): Promise<PinTracer> {
    const pinReasons =
      reasons?.reduce((bits, name) => bits | (1 << MIGRATION_REASONS.indexOf(name)), 0) ??
      ALL_REASONS;
    const probes = await startProbes({ ...settingsFrom(options), pinReasons });
    try {
      requireFailures(probes, reasons);
    } catch (error) {
      await probes.object.close();
      throw error;
    }
    return new PinTracer(probes, reasons);
  }

  async report(): Promise<PinReport> {
    const { programs, pageSize, settings, blindSpots } = this.probes;
    const time = this.clock.read();
    const rows = await this.rows().catch((error: unknown) =>
      Promise.reject(explainBpfError(error)),
    );
    const sees = programs.includes('on_put') ? 'puts' : 'frees';
    const notes = [
      sees === 'puts'
        ? 'Every put on a marked page was recorded.'
        : "Only a marked page's final free was recorded: puts need a kernel with CONFIG_DEBUG_PAGE_REF=y.",
      ...(rows.some((row) => row.allocatedBy === NO_OWNER)
        ? ['A page that was allocated before the start has no allocating stack.']
        : []),
      ...(this.reasons ? [`Only failures for ${this.reasons.join(' or ')}.`] : []),
      ...filterNotes(settings.filter),
    ];
    return {
      host: hostname(),
      kernel: release(),
      ...time,
      pageSize,
      sees,
      notes,
      warnings: this.warnings(),
      blindSpots,
      mappings: await this.depot.mappings(),
      groups: groupPins(rows),
    };
  }

  stop(): Promise<void> {
    return (this.stopping ??= this.probes.object.close());
  }

  private async rows(): Promise<PinRow[]> {
    const { object, layouts, settings } = this.probes;
    const { mark, pin_key: key, pin_tally: tally } = layouts;
    // In this order, a mark that ends in between is missed, and not counted twice.
    const tallies = await object.readAll('pin_tallies');
    const marks = await object.readAll('marks');
    const now = Number(process.hrtime.bigint());
    await this.depot.update();

    const rows: PinRow[] = [];
    const isOfKind = predicateOf({ kind: settings.filter.kind });
    const add = (field: (name: string) => number, event: PinEvent): void => {
      if (!isOfKind(this.depot.site(field('owner'))?.labels ?? {})) return;
      const [allocatedBy = NO_OWNER, failedIn = NO_OWNER] = [
        this.actor(field('owner')),
        this.actor(field('failure')),
      ];
      rows.push({ ...event, allocatedBy, failedIn, reasons: field('reasons') });
    };
    await paced(steps(tallies.keys.length / key.size), (index) => {
      const part = (name: string): number => key.number(tallies.keys, name, index * key.size);
      const total = (name: string): number =>
        tally.number(tallies.values, name, index * tally.size);
      const count = total('events');
      const delayMs = {
        least: total('least_ns') / 1e6,
        mean: total('total_ns') / count / 1e6,
        most: total('most_ns') / 1e6,
      };
      if (count > 0)
        add(part, {
          what: EVENTS[part('event')] ?? 'put',
          by: this.actor(part('actor')),
          count,
          pages: total('pages'),
          delayMs,
        });
    });
    await paced(steps(marks.values.length / mark.size), (index) => {
      const field = (name: string): number => mark.number(marks.values, name, index * mark.size);
      const isHeld =
        object.run('is_pinned', marks.keys.readBigUInt64LE(index * PAGE_ADDRESS_BYTES)) === 1;
      const delay = Math.max(0, now - field('failed_at')) / 1e6;
      add(field, {
        what: isHeld ? 'held' : 'gone',
        count: 1,
        pages: field('pages'),
        delayMs: { least: delay, mean: delay, most: delay },
      });
    });
    return rows;
  }

  private actor(id: number): Actor | undefined {
    const site = this.depot.site(id);
    return (
      site && {
        stack: site.stack,
        comm: site.labels.comm,
        pid: site.labels.pid,
        cgroup: site.labels.cgroup,
      }
    );
  }

  private warnings(): string[] {
    const { control, settings, blindSpots, kallsyms } = this.probes;
    const lost = control.number('pin_events_lost');
    const dropped = missesOf(this.probes, PIN_PROGRAMS);
    const blind = blindSpots.find((spot) => spot.name === 'failed-migration');
    return [
      ...this.probes.filterWarnings,
      blind && `On this host ${blind.effect}, because ${blind.fix}.`,
      lost > 0 &&
        `${counted(lost, 'event')} found no room: raise --max-sites above ${settings.maxSites}.`,
      dropped > 0 &&
        `${counted(dropped, 'event')} came while the tracer was busy and went unseen; any may have been of a marked page.`,
      !kallsyms.text && `Kernel symbols are hidden: ${hiddenSymbolsFix()}.`,
    ].filter((warning) => typeof warning === 'string');
  }
}
