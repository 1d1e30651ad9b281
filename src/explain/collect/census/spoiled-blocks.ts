// Looks into large blocks of RAM for the pages that keep each from being freed as a whole.
import type { FrameRange } from '../../../kernel-files/zoneinfo';
import type { Address, KernelMemory } from '../../../kernel-memory/memory';
import { cgroupsIn } from '../../../kernel-memory/objects';
import { paced, steps } from '../../../support/pacing';
import { sumOf } from '../../../support/units';
import { C } from '../../../tracer/bpf/generated/bindings';
import { structs } from '../../../tracer/bpf/struct';
import { sampleOf } from '../../piles/sampling';
import { LARGE_BLOCK_BYTES } from '../../readings/spoiled-blocks';
import type { SpoiledBlocks, Spoiler } from '../../readings/spoiled-blocks';
import type { CensusPrograms } from './programs';

// A first look tells whether a closer one is worth its time.
const BLOCKS_SAMPLED = { first: 256, closer: 4096 };
// A block with more unmovable pages than this is being put to good use.
const MOST_UNMOVABLE_SHARE = 0.75;
const SPOILERS_KEPT = 20;

export interface FoundBlocks {
  readonly blocks: SpoiledBlocks;
  /** The spoiled ones among those that were looked into, and the size of their unmovable pages. */
  readonly frames: readonly FrameRange[];
  readonly unmovableBytes: number;
}

type Owner = Pick<Spoiler, 'use' | 'cache' | 'cgroup'>;

export class BlockInspector {
  private readonly owners = new Map<string, Owner>();
  private readonly byRecord = new Map<number, Owner>();
  private readonly cgroups: ReturnType<typeof cgroupsIn>;

  /** `records` is a window on the map page_samples. */
  constructor(
    private readonly programs: CensusPrograms,
    private readonly records: Buffer,
    private readonly memory: KernelMemory,
    private readonly cacheNames: ReadonlyMap<Address, string>,
  ) {
    memory.refresh();
    this.cgroups = cgroupsIn(memory);
  }

  /** It looks closely only if the first look finds at least this share to be spoiled. */
  async find(leastShare: number): Promise<FoundBlocks> {
    const first = await this.inspect(BLOCKS_SAMPLED.first);
    const { spoiled, blocks, isSampled } = first.blocks;
    return isSampled && spoiled >= leastShare * blocks
      ? this.inspect(BLOCKS_SAMPLED.closer)
      : first;
  }

  private async inspect(most: number): Promise<FoundBlocks> {
    const { memory: ram, pageSize } = this.programs;
    const length = LARGE_BLOCK_BYTES / pageSize;
    const all = ram.flatMap(({ start, end }) =>
      [...steps(end - start, length)].map((at) => start + at),
    );
    const sample = sampleOf(all, most);
    const totals = new Map<Owner, { blocks: number; pages: number }>();
    const frames: FrameRange[] = [];
    let usable = 0;
    const visit = (start: number): void => {
      const block = { start, end: start + length };
      const owners = this.unmovableIn(block);
      if (!owners) return;
      usable++;
      const unmovable = sumOf(owners, ([, pages]) => pages);
      if (unmovable === 0 || unmovable > MOST_UNMOVABLE_SHARE * length) return;
      frames.push(block);
      owners.forEach(([owner, pages], rank) => {
        const { blocks = 0, pages: soFar = 0 } = totals.get(owner) ?? {};
        totals.set(owner, { blocks: blocks + Number(rank === 0), pages: soFar + pages });
      });
    };
    await paced(sample, visit, 1);

    const scaled = (count: number): number => Math.round((count * all.length) / sample.length);
    const spoilers = [...totals]
      .map(([owner, { blocks, pages }]) => ({
        ...owner,
        blocks: scaled(blocks),
        bytes: scaled(pages) * pageSize,
      }))
      .sort((a, b) => b.blocks - a.blocks);
    return {
      frames,
      unmovableBytes: pageSize * sumOf([...totals.values()], ({ pages }) => pages),
      blocks: {
        blocks: scaled(usable),
        spoiled: scaled(frames.length),
        isSampled: sample.length < all.length,
        spoilers: spoilers.filter(({ blocks }) => blocks > 0).slice(0, SPOILERS_KEPT),
      },
    };
  }

  /** Most pages first. Nothing if some of the block is a hole, or was set aside at boot. */
  private unmovableIn({ start, end }: FrameRange): [Owner, number][] | undefined {
    const { object, cursor } = this.programs;
    const { page_sample: record } = structs;
    cursor.set('position', start);
    cursor.set('end', end);
    object.run('list_unmovable', 0n);
    const pages = new Map<Owner, number>();
    const [useAt, ownerAt] = [record.field('use').offset, record.field('owner').offset];
    for (const at of steps(record.size * cursor.number('page_samples'), record.size)) {
      const use = this.records.readUInt8(at + useAt);
      if (use === C.USE_RESERVED) return undefined;
      const owner = this.ownerOf(use, this.memory.addressIn(this.records, at + ownerAt));
      pages.set(owner, (pages.get(owner) ?? 0) + 1);
    }
    return [...pages].sort((a, b) => b[1] - a[1]);
  }

  /** Equal owners are the same object. */
  private ownerOf(use: number, address: Address): Owner {
    const recordKey = address * (C.USE_PAGE_POOL + 1) + use;
    let owner = this.byRecord.get(recordKey);
    if (!owner) {
      const cgroup = use === C.USE_SLAB ? undefined : this.cgroups?.chargedTo(address)?.path;
      const found: Owner =
        use === C.USE_SLAB
          ? { use: 'slab', cache: this.cacheNames.get(address) }
          : { use: use === C.USE_PAGE_TABLE ? 'page-table' : 'unmarked', cgroup };
      const key = JSON.stringify(found);
      owner = this.owners.get(key) ?? found;
      this.owners.set(key, owner);
      this.byRecord.set(recordKey, owner);
    }
    return owner;
  }
}
