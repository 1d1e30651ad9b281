import { toWord, type Range } from '../../symbols/kallsyms';
import type { BpfObject } from './addon';
import { words, type FieldValue, type Struct } from './struct';

const MAP = '.data.control';

/** `struct control`, which the programs and this process share while tracing. */
export class Control {
  constructor(
    private readonly object: BpfObject,
    private readonly layout: Struct,
  ) {}

  number(field: string): number {
    return this.layout.number(this.read(), field);
  }

  word(field: string): bigint {
    return this.layout.word(this.read(), field);
  }

  /** Of an array of 64-bit counts. */
  element(field: string, index: number): number {
    return Number(this.layout.bytes(this.read(), field).readBigUInt64LE(8 * index));
  }

  text(field: string): string {
    return this.layout.text(this.read(), field);
  }

  set(field: string, value: FieldValue): void {
    this.write(field, this.layout.encodeField(field, value));
  }

  setRanges(field: string, ranges: readonly (Range | undefined)[]): void {
    const bounds = ranges.flatMap((range) => (range ? [range.start, range.end] : []));
    this.write(field, words(...bounds.map(toWord)).subarray(0, this.layout.field(field).size));
  }

  private read(): Buffer {
    return this.object.readMapped(MAP, 0, this.layout.size);
  }

  private write(field: string, bytes: Buffer): void {
    this.object.writeMapped(MAP, this.layout.field(field).offset, bytes);
  }
}
