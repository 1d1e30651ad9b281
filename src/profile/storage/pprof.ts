// What the encoder and the decoder must agree on.
import type { ValueName } from '../model';

/** Go's four, in Go's order: Alloy and Pyroscope rely on it. */
export const SAMPLE_TYPES: readonly (readonly [ValueName, type: string, unit: string])[] = [
  ['allocObjects', 'alloc_objects', 'count'],
  ['allocBytes', 'alloc_space', 'bytes'],
  ['inuseObjects', 'inuse_objects', 'count'],
  ['inuseBytes', 'inuse_space', 'bytes'],
];

export const KERNEL_MAPPING = '[kernel.kallsyms]_text';
export const MADE_UP_MAPPING = '[no address]';

/** pprof does not show a comment that starts with `#`. */
export const METADATA_PREFIX = '#trace-pages ';

/** Made-up addresses are not canonical on any machine, so they cannot pass for real ones. */
export const MADE_UP_BASE = 0x7e00_0000_0000_0000n;
export const MADE_UP_BITS = 48n;

export function isMadeUp(address: bigint): boolean {
  return address >> MADE_UP_BITS === MADE_UP_BASE >> MADE_UP_BITS;
}
