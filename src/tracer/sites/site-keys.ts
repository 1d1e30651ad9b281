// Turns the key of a site in the kernel's table into its stack and labels.
import { ALLOCATORS, INTERRUPT, KINDS, madeUpStack, OVERFLOW } from '../../profile/model';
import type { Kind, Labels, Stack } from '../../profile/model';
import { withoutLabels } from '../../profile/transforms/subtract';
import { IntMap } from '../../support/int-map';
import { steps } from '../../support/pacing';
import type { AllocatorDescriptor } from '../allocators/descriptor';
import { DESCRIPTORS } from '../allocators/list';
import { failedPages } from '../allocators/page';
import type { Bpf } from '../bpf/control';
import type { Loaded } from '../bpf/load';
import { asWords } from '../bpf/struct';
import type { LabelName } from '../options';
import type { Names } from './names';
import type { Site } from './site-table';

export interface KnownStack {
  readonly frames: Stack;
  readonly kind: Kind;
  readonly inInterrupt: boolean;
  /** Before the owner was looked for. */
  readonly unwound: Stack;
}

const OVERFLOW_STACK = madeUpStack(OVERFLOW);
const UNKNOWN_GFP = 2 ** 32 - 1;

export class SiteKeys {
  private readonly bpf: Bpf;
  private readonly possibleCpus: number;
  private readonly hasEveryPid: boolean;
  private readonly allocators: Map<number, AllocatorDescriptor>;

  /** `stackOf` is also told whether the site is a vmalloc area's, whose event has no flags. */
  constructor(
    { bpf, plan, settings }: Loaded,
    private readonly labels: ReadonlySet<LabelName>,
    private readonly names: Names,
    private readonly stackOf: (id: number, isArea: boolean) => KnownStack | undefined,
  ) {
    [this.bpf, this.possibleCpus] = [bpf, plan.machine.possibleCpus];
    this.hasEveryPid = !settings.lastingPids;
    this.allocators = new Map(
      ALLOCATORS.map((name) => [
        bpf.layouts.constant(`ALLOCATOR_${name.toUpperCase()}`),
        DESCRIPTORS[name],
      ]),
    ).set(bpf.layouts.constant('FAILED_PAGES'), failedPages);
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

  /** Decodes the key at a position in `keys`. */
  decoderOf(keys: Buffer): (index: number) => Site {
    const words = asWords(keys);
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
      const isArea = words[at + gfpAt] === (UNKNOWN_GFP | 0);
      const known = this.stackOf(words[at + stackAt] ?? 0, isArea);
      const hash = hashOf(at, known);
      let like = byHash.get(hash);
      if (
        !like ||
        like.known?.kind !== known?.kind ||
        like.known?.inInterrupt !== known?.inInterrupt ||
        !haveSameLabels(like.at, at)
      )
        byHash.set(
          hash,
          (like = {
            at,
            known,
            site: this.describe(keys.subarray(4 * at, 4 * (at + stride)), known),
          }),
        );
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
      cache: this.names.cache(origin, size),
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

  private taskLabels(key: Buffer): Labels {
    const { site_key: layout } = this.bpf.layouts;
    const pid = layout.number(key, 'pid');
    return {
      comm: layout.text(key, 'comm'),
      ...(this.labels.has('pid') && (pid > 0 || this.hasEveryPid) && { pid }),
      ...(this.labels.has('cgroup') && {
        cgroup: this.names.cgroupPath(layout.number(key, 'cgroup')) || '/',
      }),
    };
  }
}
