// Where the fields of the kernel's structs are. Each kind of object lists those that it reads.
import { unsupported } from '../support/errors';

/** A field, a whole struct, or a constant of an enum. */
export interface Field {
  /** In bytes, from the start of the outermost struct. */
  readonly offset: number;
  readonly size: number;
  /** Of a bit field: how far it starts into its first byte, and its width. */
  readonly shift: number;
  readonly bits: number;
  /** Of a constant. */
  readonly value: number;
}

/**
 * Each is a path such as `dentry.d_name.len`, `dentry` or `pageflags.PG_head`. Where kernels differ,
 * `|` separates the paths to try. A `?` at the end allows a kernel to have none of them.
 */
export type FieldPaths = Readonly<Record<string, string>>;

export type Layout<Paths extends FieldPaths> = {
  readonly [Name in keyof Paths]: Paths[Name] extends `${string}?` ? Field | undefined : Field;
};

/** By path. */
export type KernelTypes = ReadonlyMap<string, Field>;

type Described = Readonly<Record<'isFound' | 'bitOffset' | 'bits' | 'value', ArrayLike<number>>>;

const choicesIn = (paths: string): string[] => paths.replace(/\?$/, '').split('|');

export function fieldAt(bitOffset: number, bits: number, value = 0): Field {
  const shift = bitOffset % 8;
  return {
    offset: (bitOffset - shift) / 8,
    size: Math.ceil((shift + bits) / 8),
    shift,
    bits,
    value,
  };
}

/** `describe` looks paths up in the BTF of the kernel, or of a module. */
export async function loadTypes(
  describe: (paths: readonly string[]) => Promise<Described>,
  wanted: readonly FieldPaths[],
): Promise<KernelTypes> {
  const paths = [...new Set(wanted.flatMap((each) => Object.values(each)).flatMap(choicesIn))];
  const { isFound, bitOffset, bits, value } = await describe(paths);
  return new Map(
    paths.flatMap((path, row) =>
      isFound[row] ? [[path, fieldAt(bitOffset[row] ?? 0, bits[row] ?? 0, value[row])]] : [],
    ),
  );
}

/** Throws if this kernel lacks a field that is not optional. */
export function layoutOf<Paths extends FieldPaths>(
  types: KernelTypes,
  paths: Paths,
): Layout<Paths> {
  const entries = Object.entries(paths).map(([name, choices]) => {
    const field = choicesIn(choices)
      .map((path) => types.get(path))
      .find(Boolean);
    if (field || choices.endsWith('?')) return [name, field];
    throw unsupported(`this kernel has no ${choicesIn(choices).join(' or ')}`);
  });
  return Object.fromEntries(entries) as Layout<Paths>;
}
