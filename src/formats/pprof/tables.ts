// The tables that a pprof file's samples refer to. Ids are 1..N in order, as Parca requires.
import { createHash } from 'node:crypto';
import Long from 'long';
import { frameKey, numbered, symbolText } from '../../profile/identity';
import type { Frame, Mapping, Profile } from '../../profile/model';
import { KERNEL_MAPPING, MADE_UP_BASE, MADE_UP_BITS, MADE_UP_MAPPING } from './conventions';
import type { pprof } from './generated/profile';

/** protobufjs writes a bigint as 0. */
export function toLong(value: bigint): Long {
  return new Long(Number(BigInt.asIntN(32, value)), Number(BigInt.asIntN(32, value >> 32n)), true);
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
  private readonly functionIds = new Map<string, number>();
  private readonly locationsByFrame = new Map<Frame, number>();
  private readonly locationsByKey = new Map<string, number>();
  private readonly addresses = new Set<string>();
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
    if (id === undefined) {
      const key = `${frame.address?.toString(16)} ${frameKey(frame)}`;
      id = this.locationsByKey.get(key) ?? this.addLocation(frame);
      this.locationsByKey.set(key, id);
      this.locationsByFrame.set(frame, id);
    }
    return id;
  }

  mappings(): pprof.Mapping.$Properties[] {
    return [...this.mappingsByName].map(([name, { id, known, lowest, highest, hasSource }]) => ({
      id,
      filename: this.string(name),
      memoryStart: toLong(known?.start ?? lowest ?? 0n),
      memoryLimit: toLong(known?.end ?? (highest ?? 0n) + 1n),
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

  private addLocation(frame: Frame): number {
    // Two frames can have one address: in two boots, or in two modules loaded in turn.
    let address = frame.address ?? madeUpAddress(frame);
    if (this.addresses.has(address.toString(16))) address = madeUpAddress(frame);
    while (this.addresses.has(address.toString(16))) address++;
    this.addresses.add(address.toString(16));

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
      { functionId: this.function(frame.name, symbolText(frame), own?.file ?? ''), line: own?.line },
    ];
    const id = this.locations.length + 1;
    this.locations.push({ id, mappingId: mapping.id, address: toLong(address), line });
    return id;
  }

  private function(name: string, systemName: string, file: string): number {
    const id = numbered(this.functionIds, `${name}\0${systemName}\0${file}`) + 1;
    if (id > this.functions.length) {
      const [nameId, systemNameId, filename] = [name, systemName, file].map((text) => this.string(text));
      this.functions.push({ id, name: nameId, systemName: systemNameId, filename });
    }
    return id;
  }
}
