// The blocks of kernel memory that have been copied to where this process can read them.
import type { FrameRange } from '../kernel-files/zoneinfo';

export const BLOCK_BYTES = 4096;

/** A running kernel, or a made-up image of one. */
export interface MemorySource {
  readonly pageSize: number;
  readonly ram: readonly FrameRange[];
  /** The pointer to physical address 0, in the kernel's map of all RAM. */
  readonly directMap: bigint;
  /** The pointer to frame 0's struct page. */
  readonly pageArray: bigint;
  /** Room for some blocks, at least two. */
  readonly window: Buffer;
  /** Copies the block at a pointer to a place in the window. False if nothing is mapped there. */
  copy(pointer: bigint, place: number): boolean;
}

/** The reader has met something that it may not read, or that makes no sense. */
export class Unreadable extends Error {}

// Made once, as a changing kernel can raise thousands, and a stack trace is costly.
export const UNREADABLE = new Unreadable('an object changed while it was read');

/** Nothing is locked, so any object may be gone or half written. That costs only the object. */
export function unlessUnreadable<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Unreadable) return undefined;
    throw error;
  }
}
