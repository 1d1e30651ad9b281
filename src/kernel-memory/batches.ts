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
  constructor(
    private readonly source: BatchSource,
    private readonly memory: KernelMemory,
  ) {}

  pointers(objects: Addresses, { offset }: Pick<Field, 'offset'>): Promise<Float64Array> {
    return this.gather(objects, offset, (at) => this.memory.addressIn(this.source.words, at));
  }

  /** Of a wider field it gives the low 32 bits, which tell the kernel's own symbols apart. */
  numbers(objects: Addresses, field: Pick<Field, 'offset' | 'size'>): Promise<Float64Array> {
    const { words } = this.source;
    const inWord = field.offset % WORD_BYTES;
    const size = Math.min(4, field.size);
    return this.gather(objects, field.offset - inWord, (at) =>
      words.readUInt32LE(at) === ALL_ONES && words.readUInt32LE(at + 4) === ALL_ONES
        ? NaN
        : words.readUIntLE(at + inWord, size),
    );
  }

  /** The objects on a list, by their `link`. Throws if the list broke before its `most`th. */
  async list(head: Address, link: Pick<Field, 'offset'>, most: number): Promise<Address[]> {
    const { source, memory } = this;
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
        objects.push(memory.addressIn(source.words, index * WORD_BYTES) - link.offset);
    };
    await paced(runs(), take, 1);
    return objects;
  }

  /** With NULL for each empty entry. It is empty if the process or the file has gone. */
  async table(place: TablePlace): Promise<Float64Array> {
    const { source, memory } = this;
    let entries = new Float64Array(0);
    function* runs(): Generator<number> {
      for (let from = 0; from === 0 || from < entries.length; from += source.mostWords) yield from;
    }
    const take = (from: number): void => {
      const { count, length } = source.copyTable(place, from);
      if (from === 0) entries = new Float64Array(Math.min(length, MOST_TABLE_ENTRIES));
      for (let index = 0; index < count; index++)
        entries[from + index] = memory.addressIn(source.words, index * WORD_BYTES);
    };
    await paced(runs(), take, 1);
    return entries;
  }

  entryOf(place: TablePlace, index: number): Address {
    const { source, memory } = this;
    return source.copyTable(place, index).count > 0 ? memory.addressIn(source.words, 0) : NULL;
  }

  /** NULL if the process has gone. */
  taskOf(pid: number): Address {
    this.source.findTask(pid);
    return this.memory.addressIn(this.source.words, 0);
  }

  private async gather(
    objects: Addresses,
    offset: number,
    valueAt: (place: number) => number,
  ): Promise<Float64Array> {
    const { source } = this;
    const values = new Float64Array(objects.length);
    const halves = new Uint32Array(2 * Math.min(objects.length, source.mostWords));
    const readFrom = (first: number): void => {
      const count = Math.min(source.mostWords, objects.length - first);
      for (let index = 0; index < count; index++) {
        const object = objects[first + index] ?? NULL;
        const address = object > NULL ? object + offset : NOWHERE;
        halves[2 * index] = address;
        halves[2 * index + 1] = address / 2 ** 32;
      }
      source.gather(halves.subarray(0, 2 * count));
      for (let index = 0; index < count; index++)
        values[first + index] = valueAt(index * WORD_BYTES);
    };
    await paced(steps(objects.length, source.mostWords), readFrom, 1);
    return values;
  }
}

/** Those that lead somewhere. */
export const present = (addresses: Float64Array): Float64Array =>
  addresses.filter((address) => address > NULL);
