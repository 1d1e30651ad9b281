// Reads the kernel's stacks, sites and names into frames and labels.
import { kindOf } from '../../profile/classify';
import { INTERRUPT, madeUpStack, OVERFLOW } from '../../profile/model';
import type { Kind, Labels, Mapping, Stack } from '../../profile/model';
import { paced, steps } from '../../support/pacing';
import { toAddress } from '../../symbols/kallsyms';
import { Symbolizer } from '../../symbols/symbolizer';
import type { Entries } from '../bpf/addon';
import { NAME_KINDS } from '../bpf/layouts';
import type { Probes } from '../bpf/load';
import { ownerFinder, type OwnerFinder } from './hidden-symbols';

export interface Site {
  readonly stack: Stack;
  readonly labels: Labels;
  /** One allocation's size is at most 2^sizeClass units. It decides the sampling weight. */
  readonly sizeClass: number;
}

interface KnownStack {
  readonly frames: Stack;
  readonly kind: Kind;
  readonly inInterrupt: boolean;
}

const OVERFLOW_STACK = madeUpStack(OVERFLOW);
const TRUNCATED_FRAME = { name: '[truncated]' };
const ID_BYTES = 4;
const MAX_CACHED_CGROUPS = 16_384;

export class Depot {
  private readonly symbolizer: Symbolizer;
  private readonly findOwner: OwnerFinder;
  private readonly stacks = new Map<number, KnownStack>();
  private readonly sites = new Map<number, Site>();
  private readonly cgroups = new Map<number, { name: string; parent: number }>();
  private readonly caches = new Map<string, string>();
  private readonly isSlab: boolean;
  private readonly labelSets = new Map<string, Labels>();
  /** The keys of sites that were taken out of the kernel's table but still hold memory. */
  readonly orphans = new Map<number, Buffer>();

  constructor(private readonly probes: Probes) {
    this.symbolizer = new Symbolizer(probes.kallsyms);
    this.findOwner = probes.kallsyms.text
      ? (frames) => ({ frames, kind: kindOf(frames) })
      : ownerFinder(probes);
    this.isSlab = probes.settings.allocator === 'slab';
    const first = probes.layouts.constant('first_overflow_site');
    for (const sizeClass of steps(probes.layouts.constant('size_classes'))) {
      const labels: Labels = this.isSlab ? { kind: 'slab' } : { order: sizeClass, kind: 'other' };
      this.sites.set(first + sizeClass, { stack: OVERFLOW_STACK, labels, sizeClass });
    }
  }

  get stackCount(): number {
    return this.probes.control.number('stacks_stored');
  }

  site(id: number): Site | undefined {
    return this.sites.get(id);
  }

  mappings(): Promise<Mapping[]> {
    return this.symbolizer.mappings();
  }

  /** The sites' raw keys and ids. Every stack and name that they refer to is known afterwards. */
  async readSites(): Promise<Entries> {
    const { object } = this.probes;
    const live = await object.readAll('sites');
    // The kernel makes names, then stacks, then sites: reading in reverse misses none.
    const stacks = this.lacksStacksOf(live) ? await object.readAll('stacks') : undefined;
    await this.takeNames();
    if (stacks) await this.decodeStacks(stacks);
    if (this.orphans.size === 0) return live;
    return {
      keys: Buffer.concat([live.keys, ...this.orphans.values()]),
      values: Buffer.concat([
        live.values,
        new Uint8Array(Uint32Array.from(this.orphans.keys()).buffer),
      ]),
    };
  }

  /** Makes every site that has been used so far known, and returns how many there are. */
  async update(): Promise<number> {
    const { keys, values } = await this.readSites();
    const keyBytes = this.probes.layouts.site_key.size;
    const count = values.length / ID_BYTES;
    await paced(steps(count), (index) => {
      const id = values.readUInt32LE(index * ID_BYTES);
      if (!this.sites.has(id)) this.sites.set(id, this.decodeSite(keys, index * keyBytes));
    });
    this.labelSets.clear();
    this.trimCgroups();
    return count;
  }

  forget(id: number): void {
    this.sites.delete(id);
    this.orphans.delete(id);
  }

  decodeSite(keys: Buffer, at: number): Site {
    const key = this.probes.layouts.site_key;
    const known = this.stacks.get(key.number(keys, 'stack', at));
    const stack = known?.frames ?? OVERFLOW_STACK;
    const kind = this.isSlab ? 'slab' : (known?.kind ?? 'other');

    // Most sites have the labels of some other site, and can share the object.
    const text = keys.toString('latin1', at + key.field('pid').offset, at + key.size);
    const identity = `${kind} ${known?.inInterrupt} ${text}`;
    let labels = this.labelSets.get(identity);
    if (!labels) {
      const task = known?.inInterrupt ? { comm: INTERRUPT } : this.taskLabels(keys, at);
      labels = { ...this.allocationLabels(keys, at), ...task, kind };
      this.labelSets.set(identity, labels);
    }
    const size = key.number(keys, 'size', at);
    return { stack, labels, sizeClass: this.isSlab ? 32 - Math.clz32(size - 1) : size };
  }

  private lacksStacksOf({ keys }: Entries): boolean {
    const { site_key: key } = this.probes.layouts;
    for (let at = key.field('stack').offset; at < keys.length; at += key.size)
      if (!this.stacks.has(keys.readUInt32LE(at))) return true;
    return false;
  }

  private allocationLabels(keys: Buffer, at: number): Labels {
    const key = this.probes.layouts.site_key;
    const [size, gfp] = [
      key.number(keys, 'size', at),
      `0x${key.number(keys, 'gfp', at).toString(16)}`,
    ];
    if (this.isSlab) {
      const cache = this.caches.get(`${key.word(keys, 'origin', at)} ${size}`);
      return { bytes: size, gfp, ...(cache !== undefined && { cache }) };
    }
    return {
      order: size,
      gfp,
      ...(this.probes.settings.labels.has('node') && { node: key.number(keys, 'origin', at) }),
    };
  }

  private taskLabels(keys: Buffer, at: number): Labels {
    const key = this.probes.layouts.site_key;
    const { labels } = this.probes.settings;
    return {
      comm: key.text(keys, 'comm', at),
      ...(labels.has('pid') && { pid: key.number(keys, 'pid', at) }),
      ...(labels.has('cgroup') && {
        cgroup: this.cgroupPath(key.number(keys, 'cgroup', at)) || '/',
      }),
    };
  }

  private cgroupPath(id: number): string {
    const cgroup = this.cgroups.get(id);
    if (!cgroup) return `[cgroup ${id}]`;
    return cgroup.parent === 0 ? '' : `${this.cgroupPath(cgroup.parent)}/${cgroup.name}`;
  }

  // Cgroups come and go for weeks. The kernel names one again whenever it makes a site for it.
  private trimCgroups(): void {
    for (const id of this.cgroups.keys()) {
      if (this.cgroups.size <= MAX_CACHED_CGROUPS) return;
      this.cgroups.delete(id);
    }
  }

  /** Empties the kernel's table of names, which then only has to hold the new ones. */
  private async takeNames(): Promise<void> {
    const { object, layouts } = this.probes;
    const { name, name_key: key } = layouts;
    const { keys, values } = await object.readAll('names');
    if (keys.length === 0) return;
    await paced(steps(keys.length / key.size), (index) => {
      const [keyAt, valueAt] = [index * key.size, index * name.size];
      const id = toAddress(key.word(keys, 'id', keyAt));
      const text = name.text(values, 'text', valueAt);
      const [kind, epoch] = [key.number(keys, 'kind', keyAt), key.number(keys, 'epoch', keyAt)];
      if (kind === NAME_KINDS.symbol) {
        this.symbolizer.noteSymbol(id, epoch, text);
      } else if (kind === NAME_KINDS.module) {
        this.symbolizer.modules.noteLoad(text, epoch);
      } else if (kind === NAME_KINDS.cache) {
        this.caches.set(`${key.word(keys, 'id', keyAt)} ${epoch}`, text);
      } else {
        this.cgroups.delete(id);
        this.cgroups.set(id, { name: text, parent: name.number(values, 'parent', valueAt) });
      }
    });
    await object.deleteAll('names', keys);
  }

  private async decodeStacks({ keys, values }: Entries): Promise<void> {
    const { stack, stack_info: info } = this.probes.layouts;
    const framesOffset = stack.field('frames').offset;
    const view = new DataView(keys.buffer, keys.byteOffset, keys.length);
    const anchorOffset = info.field('anchor').offset;

    await paced(steps(values.length / info.size), (index) => {
      const [keyAt, valueAt] = [index * stack.size, index * info.size];
      const id = info.number(values, 'id', valueAt);
      if (this.stacks.has(id)) return;

      const anchorLow = values.readInt32LE(valueAt + anchorOffset);
      const anchor = values.readInt32LE(valueAt + anchorOffset + 4) * 2 ** 32 + (anchorLow >>> 0);
      const addressAt = (frame: number): number =>
        anchor + ((view.getInt32(keyAt + framesOffset + 4 * frame, true) - anchorLow) | 0);
      const [depth, epoch] = [
        stack.number(keys, 'depth', keyAt),
        info.number(values, 'module_epoch', valueAt),
      ];
      const { frames, kind } = this.findOwner(this.symbolizer.stackOf(depth, addressAt, epoch));
      this.stacks.set(id, {
        frames: stack.number(keys, 'truncated', keyAt) ? [...frames, TRUNCATED_FRAME] : frames,
        kind,
        inInterrupt: stack.number(keys, 'in_interrupt', keyAt) !== 0,
      });
    });
  }
}
