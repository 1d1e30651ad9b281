// Sorts every open file by its process and type, with the typed reader. Unlike a look at /proc, that
// takes none of the kernel's memory, and tells which descriptors share a file.
import type { Process } from '../../../kernel-files/counters';
import { FAMILY } from '../../../kernel-files/socket-tables';
import type { Addresses, Batches } from '../../../kernel-memory/batches';
import { layoutOf, type KernelTypes, type Layout } from '../../../kernel-memory/layout';
import { NULL, type Address } from '../../../kernel-memory/memory';
import { filesInFlight, filesInRing, OPEN_FILE_FIELDS } from '../../../kernel-memory/open-files';
import { SOCKET_FIELDS, socksOf } from '../../../kernel-memory/sockets';
import { pacedCount } from '../../../support/pacing';
import type { FileGroup } from '../../piles/sources';
import { typeOfLink } from './link-types';

const MODE = { mask: 0o170000, socket: 0o140000, pipe: 0o010000 };

type LinkOf = (process: Process, descriptor: number) => string | undefined;

interface Members {
  readonly descriptors: number[];
  readonly files: Address[];
}

export class FilesInKernel {
  private readonly layout: Layout<typeof OPEN_FILE_FIELDS>;
  private readonly shared = new Set<Address>();
  /** Files of one type have the same table of operations. */
  private readonly typesByOperations = new Map<number, string>();

  constructor(
    private readonly batches: Batches,
    private readonly types: KernelTypes,
    private readonly linkOf: LinkOf,
  ) {
    this.layout = layoutOf(types, OPEN_FILE_FIELDS);
  }

  async ofDescriptors(process: Process): Promise<FileGroup[]> {
    const table = await this.batches.table({ pid: process.pid });
    const descriptors: number[] = [];
    for (let descriptor = 0; descriptor < table.length; descriptor++)
      if ((table[descriptor] ?? NULL) > NULL) descriptors.push(descriptor);
    const files = descriptors.map((descriptor) => table[descriptor] ?? NULL);
    return this.sort(process, 'descriptors', files, descriptors);
  }

  /** `rings` is a group of the type io_uring. */
  async ofRings({ process, descriptors, files = [] }: FileGroup): Promise<FileGroup[]> {
    const groups: FileGroup[] = [];
    for (const [index, descriptor] of descriptors.entries()) {
      const ring = { pid: process.pid, descriptor, file: files[index] ?? NULL };
      const registered = await filesInRing(this.batches, this.types, ring);
      groups.push(...(await this.sort(process, 'io_uring', registered)));
    }
    return groups;
  }

  /** `sockets` is a group of the type socket. */
  async ofMessages({ process, files = [] }: FileGroup): Promise<FileGroup[]> {
    const { batches, types } = this;
    const socks = await socksOf(batches, types, files);
    const families = await batches.numbers(socks, layoutOf(types, SOCKET_FIELDS).family);
    const unix = socks.filter((_, index) => families[index] === FAMILY.unix);
    return this.sort(process, 'messages', await filesInFlight(batches, types, unix));
  }

  private async sort(
    process: Process,
    way: FileGroup['way'],
    files: Addresses,
    descriptors: readonly number[] = [],
  ): Promise<FileGroup[]> {
    const { batches, layout, shared } = this;
    const { operations, references } = await batches.numberColumns(files, {
      operations: layout.operations,
      references: layout.references,
    });
    const ofOneReference = layout.referencesLessOne ? 0 : 1;
    const byOperations = new Map<number, Members>();
    await pacedCount(files.length, (index) => {
      const file = files[index] ?? NULL;
      const key = operations[index] ?? NaN;
      const descriptor = descriptors[index];
      if (Number.isNaN(key)) return;
      if (references[index] !== ofOneReference) {
        if (shared.has(file)) return;
        shared.add(file);
      }
      let members = byOperations.get(key);
      if (!members) byOperations.set(key, (members = { descriptors: [], files: [] }));
      members.files.push(file);
      if (descriptor !== undefined) members.descriptors.push(descriptor);
    });

    const groups: FileGroup[] = [];
    for (const [key, members] of byOperations) {
      const type = this.typesByOperations.get(key) ?? (await this.typeOf(process, key, members));
      if (type) groups.push({ process, way, type, count: members.files.length, ...members });
    }
    return groups;
  }

  private async typeOf(
    process: Process,
    key: number,
    members: Members,
  ): Promise<string | undefined> {
    const { batches, layout } = this;
    const [[file = NULL], [descriptor]] = [members.files, members.descriptors];
    if (descriptor === undefined) {
      const [mode = 0] = await batches.numbers(
        await batches.pointers([file], layout.inode),
        layout.mode,
      );
      return { [MODE.socket]: 'socket', [MODE.pipe]: 'pipe' }[mode & MODE.mask] ?? 'file';
    }
    const link = this.linkOf(process, descriptor);
    // The descriptor may have passed to another file meanwhile, whose type would then be given to all.
    if (!link || batches.entryOf({ pid: process.pid }, descriptor) !== file) return undefined;
    this.typesByOperations.set(key, typeOfLink(link));
    return typeOfLink(link);
  }
}
