// Reads the kernel's stacks and names, with which it turns a site's key into frames and labels.
import { ALLOCATORS, INTERRUPT, madeUpStack, OVERFLOW } from '../../profile/model';
import type { Kind, Labels, Mapping, Stack } from '../../profile/model';
import { withoutLabels } from '../../profile/transforms/subtract';
import { IntMap } from '../../support/int-map';
import { memoized } from '../../support/memoized';
import { paced, pacedCount, steps } from '../../support/pacing';
import { toAddress } from '../../symbols/kallsyms';
import { Symbolizer } from '../../symbols/symbolizer';
import { AREA_FRAMES } from '../allocators/bulk-substitutes';
import type { AllocatorDescriptor } from '../allocators/descriptor';
import { DESCRIPTORS } from '../allocators/list';
import { failedPages } from '../allocators/page';
import type { Entries } from '../bpf/addon';
import type { Bpf } from '../bpf/control';
import type { Loaded } from '../bpf/load';
import type { LabelName } from '../options';
import { ownerFinder, type OwnerFinder } from './owner-finder';
import type { Site } from './site-table';

interface KnownStack {
  readonly frames: Stack;
  readonly kind: Kind;
  readonly inInterrupt: boolean;
  /** Before the owner was looked for. */
  readonly unwound: Stack;
}

const OVERFLOW_STACK = madeUpStack(OVERFLOW);
const TRUNCATED_FRAME = { name: '[truncated]' };
const UNKNOWN_GFP = 2 ** 32 - 1;
const MAX_CACHED_CGROUPS = 16_384;

export class Depot {
  private readonly bpf: Bpf;
  private readonly possibleCpus: number;
  private readonly symbolizer: Symbolizer;
  private readonly findOwner: OwnerFinder;
  private readonly allocators: Map<number, AllocatorDescriptor>;
  private readonly stacks = new IntMap<KnownStack>();
  private readonly cgroups = new Map<number, { name: string; parent: number }>();
  private readonly caches = new Map<string, string>();
  private readonly descriptions = new Map<string, Omit<Site, 'stack'>>();
  private readonly withoutAreaFrames = memoized((known: KnownStack): KnownStack => ({
    ...known,
    ...this.findOwner(known.unwound, AREA_FRAMES),
  }));

  constructor(
    { bpf, kallsyms, plan }: Loaded,
    private readonly labels: ReadonlySet<LabelName>,
  ) {
    [this.bpf, this.possibleCpus] = [bpf, plan.machine.possibleCpus];
    this.symbolizer = new Symbolizer(kallsyms);
    this.findOwner = ownerFinder(bpf, kallsyms);
    this.allocators = new Map(
      ALLOCATORS.map((name) => [
        bpf.layouts.constant(`ALLOCATOR_${name.toUpperCase()}`),
        DESCRIPTORS[name],
      ]),
    ).set(bpf.layouts.constant('FAILED_PAGES'), failedPages);
  }

  mappings(): Promise<Mapping[]> {
    return this.symbolizer.mappings();
  }

  /** The sites that take what does not fit in the tables, which have no key. */
  *overflowSites(): Generator<[id: number, Site]> {
    const { layouts } = this.bpf;
    const classes = layouts.constant('SIZE_CLASSES');
    for (const [number, allocator] of this.allocators) {
      for (const sizeClass of steps(classes)) {
        const own = withoutLabels(
          allocator.labelsOf({ size: sizeClass, possibleCpus: this.possibleCpus }),
          'bytes',
        );
        const labels: Labels = { allocator: allocator.name, kind: 'other', ...own };
        const id = layouts.constant('FIRST_OVERFLOW_SITE') + number * classes + sizeClass;
        yield [id, { stack: OVERFLOW_STACK, labels, allocator, sizeClass }];
      }
    }
  }

  /** Visits each site in the kernel's table. `decodeSite` can be given its key meanwhile. */
  async listSites(visit: (id: number, keys: Buffer, keyAt: number) => void): Promise<void> {
    const { object, layouts } = this.bpf;
    const { keys, values } = await object.readAll('sites');
    // The kernel makes names, then stacks, then sites: reading in reverse misses none.
    const stacks = this.lacksStacksOf(keys) ? await object.readAll('stacks') : undefined;
    await this.takeNames();
    if (stacks) await this.decodeStacks(stacks);
    const { size } = layouts.site_key;
    await pacedCount(keys.length / size, (index) =>
      visit(values.readUInt32LE(4 * index), keys, index * size),
    );
    this.descriptions.clear();
    this.trimCgroups();
  }

  decodeSite(keys: Buffer, keyAt: number): Site {
    const { site_key: layout } = this.bpf.layouts;
    const stack = this.stacks.get(layout.number(keys, 'stack', keyAt));
    const isArea = layout.number(keys, 'gfp', keyAt) === UNKNOWN_GFP;
    const known = stack && isArea ? this.withoutAreaFrames(stack) : stack;

    // Most sites have the labels of some other site, and can share the object.
    const rest = keys.toString('latin1', keyAt + layout.field('pid').offset, keyAt + layout.size);
    const identity = `${known?.kind} ${known?.inInterrupt} ${rest}`;
    let description = this.descriptions.get(identity);
    if (!description) {
      description = this.describe(keys.subarray(keyAt, keyAt + layout.size), known);
      this.descriptions.set(identity, description);
    }
    const { labels, allocator, sizeClass } = description;
    return { stack: known?.frames ?? OVERFLOW_STACK, labels, allocator, sizeClass };
  }

  private describe(key: Buffer, known: KnownStack | undefined): Omit<Site, 'stack'> {
    const { layouts } = this.bpf;
    const { site_key: layout } = layouts;
    const [gfp, size, origin] = [
      layout.number(key, 'gfp'),
      layout.number(key, 'size'),
      layout.word(key, 'origin'),
    ];
    const number = Number(origin >> BigInt(layouts.constant('ALLOCATOR_SHIFT')));
    const allocator = this.allocators.get(number) ?? DESCRIPTORS.page;
    const { kind, ...own } = allocator.labelsOf({
      size,
      node: this.labels.has('node') ? Number(BigInt.asUintN(32, origin)) : undefined,
      possibleCpus: this.possibleCpus,
      cache: this.caches.get(`${origin} ${size}`),
    });
    const labels = {
      allocator: allocator.name,
      ...own,
      ...(gfp !== UNKNOWN_GFP && { gfp: `0x${gfp.toString(16)}` }),
      ...(known?.inInterrupt ? { comm: INTERRUPT } : this.taskLabels(key)),
      kind: kind ?? known?.kind ?? 'other',
    };
    const sizeClass = allocator.table === 'owners' ? size : 32 - Math.clz32(size - 1);
    return { labels, allocator, sizeClass };
  }

  private lacksStacksOf(keys: Buffer): boolean {
    const { site_key: key } = this.bpf.layouts;
    for (let at = key.field('stack').offset; at < keys.length; at += key.size)
      if (!this.stacks.get(keys.readUInt32LE(at))) return true;
    return false;
  }

  private taskLabels(key: Buffer): Labels {
    const { site_key: layout } = this.bpf.layouts;
    return {
      comm: layout.text(key, 'comm'),
      ...(this.labels.has('pid') && { pid: layout.number(key, 'pid') }),
      ...(this.labels.has('cgroup') && {
        cgroup: this.cgroupPath(layout.number(key, 'cgroup')) || '/',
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
    const { object, layouts } = this.bpf;
    const { name, name_key: key } = layouts;
    const { keys, values } = await object.readAll('names');
    if (keys.length === 0) return;
    await paced(steps(keys.length / key.size), (index) => {
      const [keyAt, valueAt] = [index * key.size, index * name.size];
      const id = toAddress(key.word(keys, 'id', keyAt));
      const text = name.text(values, 'text', valueAt);
      const [kind, epoch] = [key.number(keys, 'kind', keyAt), key.number(keys, 'epoch', keyAt)];
      if (kind === layouts.constant('NAME_SYMBOL')) {
        this.symbolizer.noteSymbol(id, epoch, text);
      } else if (kind === layouts.constant('NAME_MODULE')) {
        this.symbolizer.modules.noteLoad(text, epoch);
      } else if (kind === layouts.constant('NAME_CACHE')) {
        this.caches.set(`${key.word(keys, 'id', keyAt)} ${epoch}`, text);
      } else {
        this.cgroups.delete(id);
        this.cgroups.set(id, { name: text, parent: name.number(values, 'parent', valueAt) });
      }
    });
    await object.deleteAll('names', keys);
  }

  private async decodeStacks({ keys, values }: Entries): Promise<void> {
    const { stack, stack_info: info } = this.bpf.layouts;
    const words = new Int32Array(keys.buffer, keys.byteOffset, keys.length / 4);
    const framesOffset = stack.field('frames').offset;
    const anchorOffset = info.field('anchor').offset;

    await pacedCount(values.length / info.size, (index) => {
      const keyAt = index * stack.size;
      const valueAt = index * info.size;
      const id = info.number(values, 'id', valueAt);
      if (this.stacks.get(id)) return;

      const first = (keyAt + framesOffset) / 4;
      const frames = this.symbolizer.stackOf(
        words.subarray(first, first + stack.number(keys, 'depth', keyAt)),
        values.readInt32LE(valueAt + anchorOffset + 4) * 2 ** 32 +
          values.readUInt32LE(valueAt + anchorOffset),
        info.number(values, 'module_epoch', valueAt),
      );
      const unwound = stack.number(keys, 'truncated', keyAt)
        ? [...frames, TRUNCATED_FRAME]
        : frames;
      const inInterrupt = stack.number(keys, 'in_interrupt', keyAt) !== 0;
      const owned = this.findOwner(unwound);
      this.stacks.set(id, { frames: owned.frames, kind: owned.kind, inInterrupt, unwound });
    });
  }
}
