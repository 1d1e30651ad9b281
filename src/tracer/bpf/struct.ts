import type { BpfObject, Layout } from './addon';

export type FieldValue = number | bigint | boolean | Uint8Array | Uint32Array;

/** A C struct of the BPF object, with its offsets taken from the object's own BTF. */
export class Struct {
  readonly size: number;
  private readonly layout: Layout;

  constructor(
    object: BpfObject,
    private readonly name: string,
  ) {
    this.layout = object.describe(name);
    this.size = this.layout.size;
  }

  has(name: string): boolean {
    return name in this.layout.fields;
  }

  field(name: string): { offset: number; size: number } {
    const field = this.layout.fields[name];
    if (!field) throw new Error(`struct ${this.name} has no field ${name}`);
    return field;
  }

  /** A field's index in a view of 32-bit words, which is far quicker to read than a Buffer. */
  wordIndex(name: string): number {
    return this.field(name).offset / 4;
  }

  word(bytes: Buffer, name: string, base = 0): bigint {
    return bytes.readBigUInt64LE(base + this.field(name).offset);
  }

  /** Exact up to 2^53. */
  number(bytes: Buffer, name: string, base = 0): number {
    const { offset, size } = this.field(name);
    const at = base + offset;
    if (size < 8) return bytes.readUIntLE(at, size);
    return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
  }

  bytes(bytes: Buffer, name: string, base = 0): Buffer {
    const { offset, size } = this.field(name);
    return bytes.subarray(base + offset, base + offset + size);
  }

  text(bytes: Buffer, name: string, base = 0): string {
    return textUpToNul(this.bytes(bytes, name, base));
  }

  encodeField(name: string, value: FieldValue): Buffer {
    const bytes =
      typeof value === 'object'
        ? Buffer.from(value.buffer, value.byteOffset, value.byteLength)
        : words(BigInt(value));
    return bytes.subarray(0, this.field(name).size);
  }

  encode(values: Readonly<Record<string, FieldValue>>): Buffer {
    const bytes = Buffer.alloc(this.size);
    for (const [name, value] of Object.entries(values))
      this.encodeField(name, value).copy(bytes, this.field(name).offset);
    return bytes;
  }
}

export function asWords(bytes: Buffer): Int32Array {
  return new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
}

export function words(...values: bigint[]): Buffer {
  return Buffer.from(BigUint64Array.from(values).buffer);
}

/** Bytes that are not UTF-8, such as half a character, become U+FFFD. */
export function textUpToNul(bytes: Buffer): string {
  const end = bytes.indexOf(0);
  return bytes.toString('utf8', 0, end < 0 ? bytes.length : end);
}
