// Gathers the samples that the walk takes. bpf/census/page_samples.h says how it picks them.
import { randomInt } from 'node:crypto';
import { isWithin, type Cgroups, type MemoryCgroup } from '../../../kernel-memory/cgroups';
import type { Address, KernelMemory } from '../../../kernel-memory/memory';
import { overLimit } from '../../../support/errors';
import { C } from '../../../tracer/bpf/generated/bindings';
import { structs, words } from '../../../tracer/bpf/struct';
import type { CensusPrograms } from './programs';

// Far more than the strides allow, unless the counters that they come from were wrong.
const MOST_SAMPLES = 300_000;
const MOST_DYING_SAMPLES = 2000;
const SEEDS = 2 ** 40;

export interface Sampled {
  readonly pages: number;
  /** From 0 to 1. */
  readonly draw: number;
}

export interface FileSample extends Sampled {
  readonly mapping: Address;
  readonly cgroup?: MemoryCgroup;
  readonly isShmem: boolean;
  readonly flags: number;
}

export interface SlabSample extends Sampled {
  readonly frame: number;
  readonly cache: Address;
}

export interface Strides {
  /** One in so many pages is wanted. */
  readonly ofSlab: number;
  readonly ofFiles: number;
  /** By the id of a cgroup whose files need a closer look. */
  readonly byCgroup: ReadonlyMap<number, number>;
}

/** How many pages it stands for in a sample of one in `stride`. That is 0 if it is not in that sample. */
export const weightOf = ({ pages, draw }: Sampled, stride: number): number =>
  draw * stride < pages ? Math.max(pages, stride) : 0;

export const strideFor = (pages: number, samples: number): number =>
  Math.max(1, Math.ceil(pages / samples));

const at = (field: Parameters<typeof structs.page_sample.field>[0]): number =>
  structs.page_sample.field(field).offset;
const AT = {
  ...{ owner: at('owner'), mapping: at('mapping'), frame: at('frame'), draw: at('draw') },
  ...{ set: at('stride_set'), order: at('order'), use: at('use'), flags: at('flags') },
};

export class PageSamples {
  readonly files: FileSample[] = [];
  readonly slabs: SlabSample[] = [];
  /** One page of each dying cgroup, however few it has. */
  readonly ofDying: FileSample[] = [];
  private readonly owners = new Map<Address, { cgroup?: MemoryCgroup; stride: number }>();
  private readonly waysUsed = new Map<number, number>();

  /** The next walk takes samples. `records` is a window on the map that it writes them to. */
  constructor(
    private readonly programs: CensusPrograms,
    private readonly records: Buffer,
    private readonly memory: KernelMemory,
    private readonly cgroups: Cgroups | undefined,
    readonly strides: Strides,
  ) {
    const { object, cursor } = programs;
    object.writeMapped('strides', 0, Buffer.alloc(structs.stride_set.size << C.STRIDE_BITS));
    cursor.set('sample_seed', randomInt(SEEDS));
    cursor.set('slab_stride', strides.ofSlab);
  }

  /** Call it after each run of the walk. */
  take(): void {
    const { records, memory } = this;
    const { size } = structs.page_sample;
    const end = size * this.programs.cursor.number('page_samples');
    for (let start = 0; start < end; start += size) {
      const owner = memory.addressIn(records, start + AT.owner);
      const draw = records.readUInt32LE(start + AT.draw) / 2 ** 32;
      const pages = 2 ** records.readUInt8(start + AT.order);
      const use = records.readUInt8(start + AT.use);
      if (use === C.USE_SLAB) {
        const frame = records.readUIntLE(start + AT.frame, 6);
        this.slabs.push({ frame, cache: owner, pages, draw });
        continue;
      }
      const known = this.owners.get(owner);
      const { cgroup, stride } = known ?? this.addOwner(owner, start);
      const isWanted = draw * stride < pages;
      const isFirstOfDying = !known && cgroup?.isDying && this.ofDying.length < MOST_DYING_SAMPLES;
      if (!isWanted && !isFirstOfDying) continue;
      const mapping = memory.addressIn(records, start + AT.mapping);
      const flags = records.readUInt8(start + AT.flags);
      const sample = { mapping, cgroup, pages, draw, flags, isShmem: use === C.USE_SHMEM };
      if (isWanted) this.files.push(sample);
      if (isFirstOfDying) this.ofDying.push(sample);
    }
    if (this.files.length + this.slabs.length > MOST_SAMPLES)
      throw overLimit('the walk found far more pages than the counters have');
  }

  /** The kernel's table only saves work: an owner that has lost its place there is thinned here. */
  private addOwner(owner: Address, start: number): { cgroup?: MemoryCgroup; stride: number } {
    const cgroup = this.cgroups?.chargedTo(owner);
    let stride = this.strides.ofFiles;
    for (const [id, own] of this.strides.byCgroup)
      if (isWithin(cgroup, id)) stride = Math.min(stride, own);
    this.owners.set(owner, { cgroup, stride });

    const set = this.records.readUInt16LE(start + AT.set);
    const way = this.waysUsed.get(set) ?? 0;
    this.waysUsed.set(set, (way + 1) % C.STRIDE_WAYS);
    const entry = words(this.records.readBigUInt64LE(start + AT.owner), BigInt(stride));
    this.programs.object.writeMapped('strides', (set * C.STRIDE_WAYS + way) * entry.length, entry);
    return { cgroup, stride };
  }
}
