// The struct pages, which say what a frame of RAM is being used for.
import { layoutOf, type Field, type KernelTypes, type Layout } from './layout';
import { BLOCK_BYTES, UNREADABLE, type MemorySource } from './window';

export const PAGE_FIELDS = {
  page: 'page',
  flags: 'page.flags',
  type: 'page._mapcount',
  poisonedFlag: 'pageflags.PG_hwpoison?',
  // Slab was marked by a flag until Linux 6.10, then by a cleared bit, and from 6.12 by a number.
  slabFlag: 'pageflags.PG_slab?',
  slabBit: 'pagetype.PG_slab?',
  slabNumber: 'pagetype.PGTY_slab?',
} as const;

// The word after the flags has its lowest bit set in each page of a folio but the first.
const TAIL_MARK_OFFSET = 8;
const MAX_SLAB_ORDER = 10;
const TYPE_NUMBER_SHIFT = 24;
const LEAST_MAPCOUNT = -128;
/** The struct pages are copied here, and so never push an object out of the window. */
export const PLACE_OF_PAGES = 0;

export class Pages {
  private readonly layout: Layout<typeof PAGE_FIELDS>;
  private copied = -1;

  constructor(
    private readonly source: MemorySource,
    types: KernelTypes,
  ) {
    this.layout = layoutOf(types, PAGE_FIELDS);
  }

  /** The first frame of the slab that has this one, as the struct pages say right now. */
  slabOf(frame: number): number | undefined {
    const { flags, poisonedFlag } = this.layout;
    this.copied = -1;
    if (poisonedFlag && this.hasBit(frame, flags, poisonedFlag.value)) return undefined;
    // A slab is aligned to its size, so its first page is the nearest aligned one that is no tail.
    for (let frames = 1; frames <= 2 ** MAX_SLAB_ORDER; frames *= 2) {
      const first = frame - (frame % frames);
      const isTail = this.source.window.readUInt8(this.locate(first, TAIL_MARK_OFFSET)) & 1;
      if (!isTail) return this.isSlab(first) ? first : undefined;
    }
    return undefined;
  }

  /** The place in the window of a byte of a frame's struct page. It holds until the next call. */
  locate(frame: number, offset: number): number {
    const { source } = this;
    if (!source.ram.some(({ start, end }) => start <= frame && frame < end)) throw UNREADABLE;
    const at = frame * this.layout.page.size + offset;
    const block = at - (at % BLOCK_BYTES);
    if (block !== this.copied) {
      this.copied = -1;
      if (!source.copy(source.pageArray + BigInt(block), PLACE_OF_PAGES)) throw UNREADABLE;
      this.copied = block;
    }
    return PLACE_OF_PAGES * BLOCK_BYTES + (at - block);
  }

  private hasBit(frame: number, { offset }: Field, bit: number): boolean {
    const byte = this.source.window.readUInt8(this.locate(frame, offset + (bit >> 3)));
    return ((byte >> (bit & 7)) & 1) === 1;
  }

  private isSlab(frame: number): boolean {
    const { flags, type, slabFlag, slabBit, slabNumber } = this.layout;
    if (slabFlag) return this.hasBit(frame, flags, slabFlag.value);
    const word = this.source.window.readInt32LE(this.locate(frame, type.offset));
    if (slabNumber) return word >>> TYPE_NUMBER_SHIFT === slabNumber.value;
    return slabBit !== undefined && word < LEAST_MAPCOUNT && (word & slabBit.value) === 0;
  }
}
