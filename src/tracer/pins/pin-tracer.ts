import { release } from 'node:os';
import { hostName } from '../../host/host-name';
import { MIGRATION_REASONS } from '../../analysis/pins';
import type { Actor, MigrationReason, PinEvent, PinReport } from '../../analysis/pins';
import { hiddenSymbolsFix } from '../../host/privileges';
import { madeUpStack } from '../../profile/model';
import { filterNotes, predicateOf } from '../../profile/transforms/filter';
import { unsupported } from '../../support/errors';
import { paced, steps } from '../../support/pacing';
import { counted, sumOf } from '../../support/units';
import { Drops } from '../accuracy/drops';
import { page } from '../allocators/page';
import { explainBpfError } from '../bpf/bpf-error';
import { load, type Loaded } from '../bpf/load';
import { runs } from '../bpf/plan';
import { TraceClock } from '../clock';
import { settingsFrom, type Settings, type TracerOptions } from '../options';
import { Depot } from '../sites/depot';
import type { Site } from '../sites/site-table';
import { groupPins, type PinRow } from './pin-groups';
import { PIN_PROGRAMS } from './programs';

const EVENTS = ['busy', 'put', 'released', 'freed', 'migrated'] as const;
const ALL_REASONS = 2 ** 32 - 1;
const ISOLATION_REASONS: readonly MigrationReason[] = ['contig_range', 'memory_hotplug'];
const NO_OWNER: Actor = { stack: madeUpStack('[not seen]') };
const PAGE_ADDRESS_BYTES = 8;

function requireFailures({ plan, blindSpots }: Loaded, reasons?: readonly MigrationReason[]): void {
  const seesIsolation = runs(plan, 'on_isolation_test');
  if (runs(plan, 'on_migration_undone')) return;
  if (
    seesIsolation &&
    (reasons ?? ISOLATION_REASONS).some((reason) => ISOLATION_REASONS.includes(reason))
  )
    return;
  const fix = blindSpots.find((spot) => spot.name === 'failed-migration')?.fix;
  const isolation = seesIsolation
    ? `Failed isolations can, with --reason ${ISOLATION_REASONS.join(' or ')}.`
    : 'Nor can failed isolations, for want of the test_pages_isolated tracepoint (CONFIG_MEMORY_ISOLATION).';
  throw unsupported(`failed migrations cannot be seen here: ${fix}. ${isolation}`);
}

/** Follows the pages that fail to migrate. It reclaims no sites: a mark outlives its page's owner. */
export class PinTracer {
  private readonly clock = new TraceClock();
  private readonly depot: Depot;
  private readonly sites = new Map<number, Site>();
  private readonly drops: Drops;
  private stopping?: Promise<void>;

  private constructor(
    private readonly loaded: Loaded,
    private readonly settings: Settings,
    private readonly reasons?: readonly MigrationReason[],
  ) {
    this.depot = new Depot(loaded, settings.labels);
    for (const [id, site] of this.depot.overflowSites()) this.sites.set(id, site);
    this.drops = new Drops(
      loaded.bpf,
      loaded.plan.programs.filter(({ set }) => set === PIN_PROGRAMS),
    );
  }

  static async start(
    options: TracerOptions,
    reasons?: readonly MigrationReason[],
  ): Promise<PinTracer> {
    const pinReasons =
      reasons?.reduce((bits, name) => bits | (1 << MIGRATION_REASONS.indexOf(name)), 0) ??
      ALL_REASONS;
    const settings = { ...settingsFrom({ ...options, allocator: 'page' }), pinReasons };
    const loaded = await load(settings, [page, PIN_PROGRAMS]);
    try {
      requireFailures(loaded, reasons);
    } catch (error) {
      await loaded.bpf.object.close();
      throw error;
    }
    return new PinTracer(loaded, loaded.settings, reasons);
  }

  async report(): Promise<PinReport> {
    const { plan, blindSpots } = this.loaded;
    const time = this.clock.read();
    const rows = await this.rows().catch((error: unknown) =>
      Promise.reject(explainBpfError(error)),
    );
    const sees = runs(plan, 'on_put') ? 'puts' : 'frees';
    const notes = [
      sees === 'puts'
        ? 'Every put on a marked page was recorded.'
        : "Only a marked page's final free was recorded: puts need a kernel with CONFIG_DEBUG_PAGE_REF=y.",
      ...(rows.some((row) => row.allocatedBy === NO_OWNER)
        ? ['A page that was allocated before the start has no allocating stack.']
        : []),
      ...(this.reasons ? [`Only failures for ${this.reasons.join(' or ')}.`] : []),
      ...filterNotes(this.settings.filter),
    ];
    return {
      host: hostName(),
      kernel: release(),
      ...time,
      pageSize: plan.machine.pageSize,
      sees,
      notes,
      warnings: this.warnings(),
      blindSpots,
      mappings: await this.depot.mappings(),
      groups: groupPins(rows),
    };
  }

  stop(): Promise<void> {
    return (this.stopping ??= this.loaded.bpf.object.close());
  }

  private async rows(): Promise<PinRow[]> {
    const { object, layouts } = this.loaded.bpf;
    const { mark, pin_key: key, pin_tally: tally } = layouts;
    // In this order, a mark that ends in between is missed, and not counted twice.
    const tallies = await object.readAll('pin_tallies');
    const marks = await object.readAll('marks');
    const now = Number(process.hrtime.bigint());
    const { ids, decode } = await this.depot.listSites();
    await paced(ids.entries(), ([index, id]) => this.sites.set(id, decode(index)));

    const rows: PinRow[] = [];
    const { kind, module, focus, ignore } = this.settings.filter;
    const isWanted = predicateOf({ kind, module, focus, ignore });
    const add = (field: (name: string) => number, event: PinEvent): void => {
      if (!isWanted(this.sites.get(field('owner')) ?? { ...NO_OWNER, labels: {} })) return;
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
          what:
            EVENTS.find(
              (name) => layouts.constant(`PIN_${name.toUpperCase()}`) === part('event'),
            ) ?? 'put',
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
    const site = this.sites.get(id);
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
    const { bpf, blindSpots, kallsyms } = this.loaded;
    const lost = bpf.control.number('pin_events_lost');
    const dropped = sumOf(this.drops.read(), ({ count }) => count);
    const blind = blindSpots.find((spot) => spot.name === 'failed-migration');
    return [
      ...this.settings.warnings,
      blind && `On this host ${blind.effect}, because ${blind.fix}.`,
      lost > 0 &&
        `${counted(lost, 'event')} did not fit: raise --max-sites above ${this.settings.maxSites}.`,
      dropped > 0 &&
        `${counted(dropped, 'event')} came while the tracer was busy and went unseen; any may have been of a marked page.`,
      !kallsyms.text && `Kernel symbols are hidden: ${hiddenSymbolsFix()}.`,
    ].filter((warning) => typeof warning === 'string');
  }
}
