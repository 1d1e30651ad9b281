// Reads the kernel's stacks and names, with which it turns a site's key into frames and labels.
import { ALLOCATORS, INTERRUPT, KINDS, madeUpStack, OVERFLOW } from '../../profile/model';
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
import { asWords } from '../bpf/struct';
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

export interface SiteList {
  readonly ids: Int32Array;
  /** These two take a position in `ids`. */
  readonly keyOf: (index: number) => Buffer;
  readonly decode: (index: number) => Site;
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
  private stackCount = 0;
  private readonly cgroups = new Map<number, { name: string; parent: number }>();
  private readonly caches = new Map<string, string>();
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

  /** The sites in the kernel's table. The list can be decoded until the next one is asked for. */
  async listSites(): Promise<SiteList> {
    const { object, layouts, control } = this.bpf;
    const hasNewStacks = control.number('stacks_stored') > this.stackCount;
    const [{ keys, values }, stacks] = await Promise.all([
      object.readAll('sites'),
      hasNewStacks ? object.readAll('stacks') : undefined,
    ]);
    // The kernel makes names, then stacks, then sites: reading in reverse misses none.
    this.trimCgroups();
    await this.decodeStacks(stacks);
    if (this.lacksStacksOf(keys)) await this.decodeStacks(await object.readAll('stacks'));
    const { size } = layouts.site_key;
    const keyOf = (index: number): Buffer => keys.subarray(index * size, (index + 1) * size);
    return { ids: asWords(values), keyOf, decode: this.decoderOf(asWords(keys), keyOf) };
  }

  private decoderOf(words: Int32Array, keyOf: SiteList['keyOf']): SiteList['decode'] {
    const { site_key: layout } = this.bpf.layouts;
    const stride = layout.size / 4;
    const stackAt = layout.wordIndex('stack');
    const gfpAt = layout.wordIndex('gfp');
    // Most sites have the labels of some other site, and can share the object.
    const byHash = new IntMap<{ at: number; known?: KnownStack; site: Omit<Site, 'stack'> }>();
    const hashOf = (at: number, known?: KnownStack): number => {
      let hash = known ? KINDS.indexOf(known.kind) : 0;
      for (let word = 0; word < stride; word++)
        if (word !== stackAt) hash = (Math.imul(hash, 0x9e3779b1) + (words[at + word] ?? 0)) | 0;
      return hash;
    };
    const haveSameLabels = (one: number, other: number): boolean => {
      for (let word = 0; word < stride; word++)
        if (word !== stackAt && words[one + word] !== words[other + word]) return false;
      return true;
    };

    return (index) => {
      const at = index * stride;
      const stack = this.stacks.get(words[at + stackAt] ?? 0);
      const isArea = words[at + gfpAt] === (UNKNOWN_GFP | 0);
      const known = stack && isArea ? this.withoutAreaFrames(stack) : stack;
      const hash = hashOf(at, known);
      let like = byHash.get(hash);
      if (
        !like ||
        like.known?.kind !== known?.kind ||
        like.known?.inInterrupt !== known?.inInterrupt ||
        !haveSameLabels(like.at, at)
      )
        byHash.set(hash, (like = { at, known, site: this.describe(keyOf(index), known) }));
      const { labels, allocator, sizeClass } = like.site;
      return { stack: known?.frames ?? OVERFLOW_STACK, labels, allocator, sizeClass };
    };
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
    const words = asWords(keys);
    for (let at = key.wordIndex('stack'); at < words.length; at += key.size / 4)
      if (!this.stacks.get(words[at] ?? 0)) return true;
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

  /** Also takes the names, which the kernel noted before it stored these stacks. */
  private async decodeStacks(entries: Entries | undefined): Promise<void> {
    await this.takeNames();
    if (!entries) return;
    const { stack, stack_info: info } = this.bpf.layouts;
    const { keys } = entries;
    const [stackWords, infoWords] = [asWords(keys), asWords(entries.values)];
    const framesAt = stack.wordIndex('frames');
    const depthByte = stack.field('depth').offset;
    const truncatedByte = stack.field('truncated').offset;
    const inInterruptByte = stack.field('in_interrupt').offset;
    const idAt = info.wordIndex('id');
    const anchorAt = info.wordIndex('anchor');
    const epochAt = info.wordIndex('module_epoch');

    await pacedCount(keys.length / stack.size, (index) => {
      const keyAt = index * stack.size;
      const infoAt = (index * info.size) / 4;
      const id = infoWords[infoAt + idAt] ?? 0;
      if (this.stacks.get(id)) return;

      const first = keyAt / 4 + framesAt;
      const frames = this.symbolizer.stackOf(
        stackWords.subarray(first, first + (keys[keyAt + depthByte] ?? 0)),
        (infoWords[infoAt + anchorAt + 1] ?? 0) * 2 ** 32 +
          ((infoWords[infoAt + anchorAt] ?? 0) >>> 0),
        infoWords[infoAt + epochAt] ?? 0,
      );
      const unwound = keys[keyAt + truncatedByte] ? [...frames, TRUNCATED_FRAME] : frames;
      const inInterrupt = keys[keyAt + inInterruptByte] !== 0;
      const owned = this.findOwner(unwound);
      this.stacks.set(id, { frames: owned.frames, kind: owned.kind, inInterrupt, unwound });
      this.stackCount++;
    });
  }
}
