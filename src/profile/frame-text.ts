import type { Frame } from './model';

const SYMBOL = /^(\S+?)\+(0x[0-9a-f]+|\d+)(?:\/(0x[0-9a-f]+))?(?: \[([^\]\s]+)(?: [0-9a-f]+)?\])?$/;

/** Reads `fn+0xoff/0xsize [module]`, where the size and the module are optional. */
export function parseSymbol(text: string): Frame | undefined {
  const [, name, offset, size, module] = SYMBOL.exec(text) ?? [];
  if (name === undefined) return undefined;
  return { name, offset: Number(offset), size: size ? Number(size) : undefined, module };
}
