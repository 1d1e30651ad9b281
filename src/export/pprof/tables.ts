// The tables that a pprof file's samples refer to. Ids are 1..N in order, as Parca requires.
import { createHash } from 'node:crypto';
import Long from 'long';
import { frameKey, numbered, symbolText } from '../../profile/identity';
import type { Frame, Mapping, Profile } from '../../profile/model';
import type { pprof } from '../../profile/storage/generated/profile';
import {
  KERNEL_MAPPING,
  MADE_UP_BASE,
  MADE_UP_BITS,
  MADE_UP_MAPPING,
} from '../../profile/storage/pprof';

const word = new BigUint64Array(1);
const halves = new Int32Array(word.buffer);

/** protobufjs writes a bigint as 0. */
export function toLong(value: bigint): Long {
  word[0] = value;
  return new Long(halves[0] ?? 0, halves[1], true);
}

/** Alloy identifies stacks by address, so a frame without one gets the same one every time. */
function madeUpAddress(frame: Frame): bigint {
  const hash = createHash('sha256').update(frameKey(frame)).digest().readBigUInt64LE();
  return MADE_UP_BASE + BigInt.asUintN(Number(MADE_UP_BITS), hash);
}

interface MappingEntry {
  readonly id: number;
  readonly known?: Mapping;
  lowest?: bigint;
  highest?: bigint;
  hasSource: boolean;
}

export class Tables {
  readonly strings = new Map<string, number>([['', 0]]);
  readonly functions: pprof.Function.$Properties[] = [];
  readonly locations: pprof.Location.$Properties[] = [];
  private readonly functionIds = new Map<string | number, number>();
  private readonly locationsByFrame = new Map<Frame, number>();
  private readonly locationsByAddress = new Map<bigint, { frame: Frame; id: number }>();
  private readonly mappingsByName = new Map<string, MappingEntry>();
  private readonly isOfKernel: boolean;

  constructor(private readonly profile: Profile) {
    this.isOfKernel = profile.source !== 'pprof';
    // Tools take the first mapping for the main program.
    if (this.isOfKernel) this.mappingOf(KERNEL_MAPPING, undefined);
  }

  string(text: string): number {
    return numbered(this.strings, text);
  }

  location(frame: Frame): number {
    let id = this.locationsByFrame.get(frame);
    if (id === undefined) this.locationsByFrame.set(frame, (id = this.findOrAdd(frame)));
    return id;
  }

  mappings(): pprof.Mapping.$Properties[] {
    return [...this.mappingsByName].map(([name, { id, known, lowest, highest, hasSource }]) => ({
      id,
      filename: this.string(name),
      // A mapping that ends at 0 has had its place hidden.
      memoryStart: toLong(known?.end ? known.start : (lowest ?? 0n)),
      memoryLimit: toLong(known?.end || (highest ?? 0n) + 1n),
      buildId: this.string(known?.buildId ?? ''),
      hasFunctions: true,
      hasFilenames: hasSource,
      hasLineNumbers: hasSource,
      hasInlineFrames: hasSource,
    }));
  }

  private mappingOf(name: string, module: string | undefined): MappingEntry {
    let entry = this.mappingsByName.get(name);
    if (!entry) {
      const known = this.profile.mappings.find((mapping) => mapping.module === module);
      entry = {
        id: this.mappingsByName.size + 1,
        known: name === MADE_UP_MAPPING ? undefined : known,
        hasSource: false,
      };
      this.mappingsByName.set(name, entry);
    }
    return entry;
  }

  private mappingName(frame: Frame): string {
    if (frame.module !== undefined) return `[${frame.module}]`;
    const liesOutside = frame.address === undefined && this.profile.mappings.length > 0;
    return this.isOfKernel && !liesOutside ? KERNEL_MAPPING : MADE_UP_MAPPING;
  }

  /** Two frames can claim one address: in two boots, or in two modules loaded in turn. */
  private findOrAdd(frame: Frame): number {
    for (let address = frame.address ?? madeUpAddress(frame); ;) {
      const holder = this.locationsByAddress.get(address);
      if (!holder) return this.addLocation(frame, address);
      if (frameKey(holder.frame) === frameKey(frame)) return holder.id;
      address = address === frame.address ? madeUpAddress(frame) : address + 1n;
    }
  }

  private addLocation(frame: Frame, address: bigint): number {
    const mapping = this.mappingOf(this.mappingName(frame), frame.module);
    if (mapping.lowest === undefined || address < mapping.lowest) mapping.lowest = address;
    if (mapping.highest === undefined || address > mapping.highest) mapping.highest = address;
    mapping.hasSource ||= frame.source !== undefined;

    const inlined = frame.source?.slice(0, -1) ?? [];
    const own = frame.source?.at(-1);
    const line = [
      ...inlined.map((each) => ({
        functionId: this.function(each.function, each.function, each.file),
        line: each.line,
      })),
      // The system name keeps the offset, which pprof has no field for.
      {
        functionId: this.function(frame.name, symbolText(frame), own?.file ?? ''),
        line: own?.line,
      },
    ];
    const id = this.locations.length + 1;
    this.locationsByAddress.set(address, { frame, id });
    this.locations.push({ id, mappingId: mapping.id, address: toLong(address), line });
    return id;
  }

  private function(name: string, systemName: string, file: string): number {
    const [nameId, systemNameId, filename] = [
      this.string(name),
      this.string(systemName),
      this.string(file),
    ];
    // The system name starts with the name.
    const id = numbered(this.functionIds, file ? `${systemNameId} ${filename}` : systemNameId) + 1;
    if (id > this.functions.length)
      this.functions.push({ id, name: nameId, systemName: systemNameId, filename });
    return id;
  }
}
