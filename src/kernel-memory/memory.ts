// The typed reader of kernel memory. It follows a pointer only into a page that is slab at that
// moment. So it never reads a device, a page that is offline, poisoned or free, or a program's data.
import { isUtf8 } from 'node:buffer';
import { layoutOf, type Field, type FieldPaths, type KernelTypes, type Layout } from './layout';
import { PAGE_FIELDS, Pages, PLACE_OF_PAGES } from './pages';
import { BLOCK_BYTES, UNREADABLE, type MemorySource } from './window';

/** A physical address, which unlike a pointer fits in a number. */
export type Address = number;
/** What a null pointer gives. No slab is at this address. */
export const NULL: Address = 0;
/** What a pointer gives that does not lead into the map of all RAM. */
export const OUTSIDE_RAM: Address = -1;

/** The longest name of a file or a cgroup, in bytes. */
export const NAME_MAX = 255;

/** The kernel keeps flags in the three lowest bits of some pointers. */
export const withoutFlags = (address: Address): Address => address - (address % 8);

const SLAB_FIELDS = { cache: 'slab.slab_cache' } as const;
export const MEMORY_FIELDS = [PAGE_FIELDS, SLAB_FIELDS];

const WORD_BYTES = 8;

export interface Slab {
  readonly frame: number;
  readonly cache: Address;
}

interface Block {
  readonly number: number;
  readonly slab: Slab;
}

/** A name is any bytes, and two that are not UTF-8 must not come to look the same. */
function textOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[^ -~]/g, (byte) => {
    return `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  });
}

/** Its methods throw `Unreadable` rather than give a value that they could not read. */
export class KernelMemory {
  readonly pageSize: number;
  private readonly window: Buffer;
  private readonly pages: Pages;
  private readonly slabLayout: Layout<typeof SLAB_FIELDS>;
  private readonly directMap: { readonly high: number; readonly low: number };
  private readonly endOfRam: Address;
  /** By their places in the window. */
  private readonly blocks: (Block | undefined)[];

  constructor(
    private readonly source: MemorySource,
    private readonly types: KernelTypes,
  ) {
    const { directMap, pageSize, window } = source;
    this.pageSize = pageSize;
    this.window = window;
    this.pages = new Pages(source, types);
    this.slabLayout = layoutOf(types, SLAB_FIELDS);
    this.directMap = { high: Number(directMap >> 32n), low: Number(directMap & 0xffffffffn) };
    this.endOfRam = pageSize * source.ram.reduce((most, { end }) => Math.max(most, end), 0);
    this.blocks = Array.from({ length: window.length / BLOCK_BYTES });
  }

  layout<Paths extends FieldPaths>(paths: Paths): Layout<Paths> {
    return layoutOf(this.types, paths);
  }

  has(path: string): boolean {
    return this.types.has(path);
  }

  /** Makes the next reads see the kernel as it is then. */
  refresh(): void {
    this.blocks.fill(undefined);
  }

  /** Where a pointer leads that is in some other buffer. Its flags, if any, are kept. */
  addressIn(buffer: Buffer, at: number): Address {
    return this.addressOf(buffer.readUInt32LE(at), buffer.readUInt32LE(at + 4));
  }

  /** The same for the two halves of a pointer. */
  addressOf(low: number, high: number): Address {
    if (low === 0 && high === 0) return NULL;
    const address = (high - this.directMap.high) * 2 ** 32 + (low - this.directMap.low);
    return address > 0 && address < this.endOfRam ? address : OUTSIDE_RAM;
  }

  pointerAt(address: Address): Address {
    return this.addressIn(this.window, this.locate(address, WORD_BYTES));
  }

  pointer(object: Address, field: Field): Address {
    return this.pointerAt(this.fieldAddress(object, field));
  }

  /** Exact up to 2^53. */
  unsigned(object: Address, field: Field): number {
    return this.numberAt(this.locate(this.fieldAddress(object, field), field.size), field);
  }

  signed(object: Address, field: Field): number {
    const at = this.locate(this.fieldAddress(object, field), field.size);
    return field.size === WORD_BYTES
      ? Number(this.window.readBigInt64LE(at))
      : this.window.readIntLE(at, field.size);
  }

  /** The name of a file or a cgroup: up to `most` bytes, and then a 0. */
  name(address: Address, most: number): { readonly text: string; readonly length: number } {
    const inFirst = Math.min(most + 1, BLOCK_BYTES - (address % BLOCK_BYTES));
    const at = this.locate(address, inFirst);
    let bytes = this.window.subarray(at, at + inFirst);
    if (!bytes.includes(0) && inFirst <= most) {
      const start = Buffer.from(bytes);
      const next = this.locate(address + inFirst, most + 1 - inFirst);
      const rest = this.window.subarray(next, next + most + 1 - inFirst);
      bytes = Buffer.concat([start, rest.subarray(0, rest.indexOf(0) + 1)]);
    }
    const length = bytes.indexOf(0);
    if (length < 0) throw UNREADABLE;
    return { text: textOf(bytes.subarray(0, length)), length };
  }

  /** The objects on a list, by their `link`. It ends early, without an error, at the `most`th. */
  *list(head: Address, link: Field, most: number): Generator<Address> {
    for (let at = head, count = 0; count < most; count++) {
      const next = this.pointerAt(at);
      // In a whole list each entry points back, which also rules out a loop that skips the head.
      if (this.pointerAt(next + WORD_BYTES) !== at) throw UNREADABLE;
      if (next === head) return;
      yield next - link.offset;
      at = next;
    }
  }

  /** The slab that an address is in. Its cache tells an object's type, unless caches are merged. */
  slabAt(address: Address): Slab {
    return this.blockAt(address).slab;
  }

  /** From the struct page of a slab's first frame. */
  slabNumber({ frame }: Slab, field: Field): number {
    return this.numberAt(this.locateInPage(frame, field), field);
  }

  slabPointer({ frame }: Pick<Slab, 'frame'>, field: Field): Address {
    return this.addressIn(this.window, this.locateInPage(frame, field));
  }

  private fieldAddress(object: Address, { offset }: Field): Address {
    if (object <= NULL) throw UNREADABLE;
    return object + offset;
  }

  private locateInPage(frame: number, { offset, size }: Field): number {
    const at = this.pages.locate(frame, offset);
    if ((at % BLOCK_BYTES) + size > BLOCK_BYTES) throw UNREADABLE;
    return at;
  }

  private numberAt(at: number, { size, shift, bits }: Field): number {
    const { window } = this;
    if (size === WORD_BYTES) return window.readUInt32LE(at) + 2 ** 32 * window.readUInt32LE(at + 4);
    const whole = window.readUIntLE(at, size);
    return bits === 8 * size ? whole : Math.floor(whole / 2 ** shift) % 2 ** bits;
  }

  private placeOf(block: number): number {
    return PLACE_OF_PAGES + 1 + (block % (this.blocks.length - 1));
  }

  /** Its place in the window. Only a misaligned field, and so a stale pointer, can span two blocks. */
  private locate(address: Address, size: number): number {
    const { number } = this.blockAt(address);
    const offset = address - number * BLOCK_BYTES;
    if (offset + size > BLOCK_BYTES) throw UNREADABLE;
    return this.placeOf(number) * BLOCK_BYTES + offset;
  }

  private blockAt(address: Address): Block {
    if (!(address >= this.pageSize)) throw UNREADABLE;
    const number = Math.floor(address / BLOCK_BYTES);
    const place = this.placeOf(number);
    const known = this.blocks[place];
    if (known?.number === number) return known;

    const frame = this.pages.slabOf(Math.floor(address / this.pageSize));
    if (frame === undefined) throw UNREADABLE;
    const cache = this.slabPointer({ frame }, this.slabLayout.cache);
    const { source } = this;
    this.blocks[place] = undefined;
    if (!source.copy(source.directMap + BigInt(number * BLOCK_BYTES), place)) throw UNREADABLE;
    return (this.blocks[place] = { number, slab: { frame, cache } });
  }
}
