// Who brings which files into the page cache during a watch. bpf/census/cache_fills.h samples that.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Process } from '../../../kernel-files/counters';
import type { Cgroups } from '../../../kernel-memory/cgroups';
import type { KernelObjects } from '../../../kernel-memory/objects';
import { unlessUnreadable } from '../../../kernel-memory/window';
import { parentOf } from '../../../support/paths';
import { C } from '../../../tracer/bpf/generated/bindings';
import { structs } from '../../../tracer/bpf/struct';
import { largestFirst } from '../../account/parts';
import type { CacheFiller, FileUse } from '../../readings/contents';
import { FILE_RULES, largestEntries } from './file-use';
import type { HostPaths } from './host-paths';
import type { CensusPrograms } from './programs';
import { RollUp } from './roll-up';

const DRAIN_INTERVAL_MS = 100;
// Each is looked up at once, while its file is still there. The others only add to the weights.
const READ_PER_DRAIN = 100;
const MOST = { tracked: 200, listed: 10, entries: 1000, entriesListed: 20 };
const FIELD = {
  mapping: structs.cache_fill.field('mapping').offset,
  owner: structs.cache_fill.field('memcg_data').offset,
};

interface Filler {
  process: Process;
  readonly cgroup?: string;
  bytes: number;
  readonly files: RollUp<FileUse>;
}

export interface Lookups {
  readonly objects: KernelObjects;
  readonly cgroups?: Cgroups;
}

export class CacheFills {
  private readonly ring: Buffer;
  private readonly fillers = new Map<string, Filler>();
  private drained: number;

  /** `lookups` gives a fresh view of the kernel's objects. */
  constructor(
    private readonly programs: CensusPrograms,
    private readonly paths: HostPaths,
    private readonly lookups: () => Lookups,
  ) {
    this.ring = programs.object.openWindow('cache_fills', C.FILL_RECORDS * structs.cache_fill.size);
    this.drained = programs.cursor.number('cache_fills');
  }

  async drainUntil(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await sleep(DRAIN_INTERVAL_MS, undefined, { signal }).catch(() => undefined);
      this.drain();
    }
  }

  private drain(): void {
    const written = this.programs.cursor.number('cache_fills');
    const count = (written - this.drained) >>> 0;
    this.drained = written;
    if (count === 0) return;
    // If the ring has gone round, what is left of it stands for all.
    const kept = Math.min(count, C.FILL_RECORDS);
    const read = Math.min(kept, READ_PER_DRAIN);
    const lookups = this.lookups();
    const start = Math.random();
    for (let step = 0; step < read; step++) {
      const back = 1 + Math.floor(((start + step) * kept) / read);
      this.add((written - back) & (C.FILL_RECORDS - 1), count / read, lookups);
    }
  }

  list(): CacheFiller[] {
    return largestFirst([...this.fillers.values()])
      .slice(0, MOST.listed)
      .map(({ files, bytes, ...filler }) => ({
        ...filler,
        bytes: Math.round(bytes),
        files: largestEntries(files.reduce(bytes / MOST.entriesListed), C.FILL_STRIDE).map(
          (entry) => ({ ...entry, bytes: Math.round(entry.bytes) }),
        ),
      }));
  }

  private add(index: number, weight: number, { objects, cgroups }: Lookups): void {
    const { memory, files } = objects;
    const record = structs.cache_fill.at(this.ring, index);
    const addressOf = (offset: number): number =>
      memory.addressIn(this.ring, index * structs.cache_fill.size + offset);
    const process = { name: record.text('comm'), pid: record.number('pid') };
    const bytes = weight * record.number('pages') * memory.pageSize;
    const filler = this.fillerFor(process, cgroups?.chargedTo(addressOf(FIELD.owner))?.path);
    filler.bytes += bytes;

    const file = unlessUnreadable(() => files.ofMapping(addressOf(FIELD.mapping)));
    if (!file || file.inodeNumber !== record.number('inode_number')) return;
    const { path, top } = this.paths.ofFile(file);
    const isFile = filler.files.size < MOST.entries || path === top;
    filler.files.add(
      {
        ...{ path: isFile ? path : parentOf(path), isFile, bytes, files: 0 },
        ...{
          use: 'cache',
          device: file.filesystem.device,
          isDeleted: false,
          isLasting: true,
          isExact: false,
        },
        ...{ dirtyBytes: 0, mappedBytes: 0 },
      },
      top,
    );
    if (filler.files.size > MOST.entries) filler.files.reduce((10 * filler.bytes) / MOST.entries);
  }

  /** Processes of one name count together, as a script starts a new one for each file. */
  private fillerFor(process: Process, cgroup?: string): Filler {
    const key = `${process.name} ${cgroup}`;
    const filler = this.fillers.get(key) ?? {
      process,
      cgroup,
      bytes: 0,
      files: new RollUp(FILE_RULES),
    };
    filler.process = process;
    if (!this.fillers.has(key) && this.fillers.size >= MOST.tracked) {
      const [smallest = key] = [...this.fillers].reduce((a, b) =>
        b[1].bytes < a[1].bytes ? b : a,
      );
      this.fillers.delete(smallest);
    }
    this.fillers.set(key, filler);
    return filler;
  }
}
