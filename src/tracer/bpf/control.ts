import { toWord, type Range } from '../../symbols/kallsyms';
import type { BpfObject } from './addon';
import type { Layouts } from './layouts';
import { words, type FieldValue, type Struct } from './struct';

/** The loaded object, with the means to read and write its maps. */
export interface Bpf {
  readonly object: BpfObject;
  readonly layouts: Layouts;
  readonly control: Control;
}

/** A struct that the programs and this process share: `struct control`, unless another map is named. */
export class Control {
  constructor(
    private readonly object: BpfObject,
    private readonly layout: Struct,
    private readonly map = '.data.control',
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

  bytes(field: string): Buffer {
    return this.layout.bytes(this.read(), field);
  }

  text(field: string): string {
    return this.layout.text(this.read(), field);
  }

  set(field: string, value: FieldValue): void {
    const bytes = this.layout.encodeField(field, value);
    this.object.writeMapped(this.map, this.layout.field(field).offset, bytes);
  }

  setRanges(field: string, ranges: readonly (Range | undefined)[]): void {
    const bounds = ranges.flatMap((range) => (range ? [range.start, range.end] : []));
    this.set(field, words(...bounds.map(toWord)));
  }

  private read(): Buffer {
    return this.object.readMapped(this.map, 0, this.layout.size);
  }
}
