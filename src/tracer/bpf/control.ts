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

/** A struct that the programs and this process share. */
export class SharedStruct {
  constructor(
    protected readonly object: BpfObject,
    private readonly layout: Struct,
    private readonly map: string,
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

/** `struct control`. The programs read some of its fields from a copy, which this keeps up to date. */
export class Control extends SharedStruct {
  constructor(
    object: BpfObject,
    private readonly layouts: Layouts,
  ) {
    super(object, layouts.control, '.data.control');
  }

  override set(field: string, value: FieldValue): void {
    super.set(field, value);
    if (this.layouts.hot_fields.has(field)) this.object.run('copy_hot_fields', 0n);
  }
}
