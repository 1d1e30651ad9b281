// Reads one field of many objects at a time, which is a hundred times faster than a block for each.
import { paced, steps } from '../support/pacing';
import type { Field } from './layout';
import { NULL, type Address, type KernelMemory } from './memory';
import { UNREADABLE } from './window';

const WORD_BYTES = 8;
const ALL_ONES = 0xffffffff;
// The kernel's side refuses an address that is not a multiple of 8.
const NOWHERE = 1;
const MOST_TABLE_ENTRIES = 2 ** 24;

export type Addresses = ArrayLike<Address>;
type Place = Pick<Field, 'offset'>;
type SizedPlace = Pick<Field, 'offset' | 'size'>;
type Columns<Name extends string> = Record<Name, Float64Array>;

/** The table of a process's descriptors, or a table in the private data of one of its open files. */
export interface TablePlace {
  readonly pid: number;
  readonly inFile?: {
    readonly descriptor: number;
    readonly file: Address;
    readonly tableOffset: number;
    readonly lengthOffset: number;
  };
}

/** Each method leaves what it has read in `words`. A word that is not in slab reads as all ones. */
export interface BatchSource {
  readonly words: Buffer;
  readonly mostWords: number;
  /** Each address takes two entries, the low half first. */
  gather(addresses: Uint32Array): void;
  /** The links that follow one in a list, as far as its head. */
  follow(link: Address, head: Address): { readonly count: number; readonly last: Address };
  copyTable(place: TablePlace, from: number): { readonly count: number; readonly length: number };
  findTask(pid: number): void;
}

/** Nothing is locked, so an object that has gone gives OUTSIDE_RAM for a pointer, and NaN for a number. */
export class Batches {
  /** The source's words, each as its low half and then its high half. */
  private readonly halves: Uint32Array;
  private readonly addresses: Uint32Array;

  constructor(
    private readonly source: BatchSource,
    private readonly memory: KernelMemory,
  ) {
    const { words, mostWords } = source;
    this.halves = new Uint32Array(words.buffer, words.byteOffset, 2 * mostWords);
    this.addresses = new Uint32Array(2 * mostWords);
  }

  async pointers(objects: Addresses, field: Place): Promise<Float64Array> {
    return (await this.pointerColumns(objects, { field })).field;
  }

  /** Of a wider field it gives the low 32 bits, which tell the kernel's own symbols apart. */
  async numbers(objects: Addresses, field: SizedPlace): Promise<Float64Array> {
    return (await this.numberColumns(objects, { field })).field;
  }

  /** Several fields take little longer than one, as most of the time goes into reaching each object. */
  pointerColumns<Name extends string>(
    objects: Addresses,
    fields: Record<Name, Place>,
  ): Promise<Columns<Name>> {
    return this.gather(objects, fields, (word) => this.addressAt(word));
  }

  numberColumns<Name extends string>(
    objects: Addresses,
    fields: Record<Name, SizedPlace>,
  ): Promise<Columns<Name>> {
    const { halves } = this;
    return this.gather(objects, fields, (word, { offset, size }) => {
      if (halves[2 * word] === ALL_ONES && halves[2 * word + 1] === ALL_ONES) return NaN;
      const half = (halves[2 * word + ((offset >> 2) & 1)] ?? 0) >>> (8 * (offset & 3));
      return size >= 4 ? half : half & ((1 << (8 * size)) - 1);
    });
  }

  /** The objects on a list, by their `link`. Throws if the list broke before its `most`th. */
  async list(head: Address, link: Place, most: number): Promise<Address[]> {
    const { source } = this;
    const objects: Address[] = [];
    function* runs(): Generator<number> {
      for (let from = head; objects.length < most;) {
        const { count, last } = source.follow(from, head);
        yield count;
        if (last === head) return;
        if (count < source.mostWords) throw UNREADABLE;
        from = last;
      }
    }
    const take = (count: number): void => {
      for (let index = 0; index < count && objects.length < most; index++)
        objects.push(this.addressAt(index) - link.offset);
    };
    await paced(runs(), take, 1);
    return objects;
  }

  /** With NULL for each empty entry. It is empty if the process or the file has gone. */
  async table(place: TablePlace): Promise<Float64Array> {
    const { source } = this;
    let entries = new Float64Array(0);
    function* runs(): Generator<number> {
      for (let from = 0; from === 0 || from < entries.length; from += source.mostWords) yield from;
    }
    const take = (from: number): void => {
      const { count, length } = source.copyTable(place, from);
      if (from === 0) entries = new Float64Array(Math.min(length, MOST_TABLE_ENTRIES));
      for (let index = 0; index < count; index++) entries[from + index] = this.addressAt(index);
    };
    await paced(runs(), take, 1);
    return entries;
  }

  entryOf(place: TablePlace, index: number): Address {
    const { source } = this;
    return source.copyTable(place, index).count > 0 ? this.addressAt(0) : NULL;
  }

  /** NULL if the process has gone. */
  taskOf(pid: number): Address {
    this.source.findTask(pid);
    return this.addressAt(0);
  }

  private addressAt(word: number): Address {
    return this.memory.addressOf(this.halves[2 * word] ?? 0, this.halves[2 * word + 1] ?? 0);
  }

  private async gather<Name extends string, Each extends Place>(
    objects: Addresses,
    byName: Record<Name, Each>,
    valueOf: (word: number, field: Each) => number,
  ): Promise<Columns<Name>> {
    const { source, addresses } = this;
    const columns = Object.entries<Each>(byName).map(([name, field]) => {
      return { name, field, values: new Float64Array(objects.length) };
    });
    const objectsPerRun = Math.floor(source.mostWords / columns.length);
    const readFrom = (first: number): void => {
      const count = Math.min(objectsPerRun, objects.length - first);
      columns.forEach(({ field: { offset } }, column) => {
        for (let index = 0, word = column; index < count; index++, word += columns.length) {
          const object = objects[first + index] ?? NULL;
          const address = object > NULL ? object + offset - (offset % WORD_BYTES) : NOWHERE;
          addresses[2 * word] = address;
          addresses[2 * word + 1] = address / 2 ** 32;
        }
      });
      source.gather(addresses.subarray(0, 2 * count * columns.length));
      columns.forEach(({ field, values }, column) => {
        for (let index = 0, word = column; index < count; index++, word += columns.length)
          values[first + index] = valueOf(word, field);
      });
    };
    await paced(steps(objects.length, objectsPerRun), readFrom, 1);
    return Object.fromEntries(columns.map(({ name, values }) => [name, values])) as Columns<Name>;
  }
}

/** Those that lead somewhere. */
export function present(addresses: Float64Array): Float64Array {
  // The method `filter` would take a tenth of a second for each million.
  const kept = new Float64Array(addresses.length);
  let count = 0;
  for (const address of addresses) if (address > NULL) kept[count++] = address;
  return kept.subarray(0, count);
}
