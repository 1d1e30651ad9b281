import type { BpfObject } from './addon';
import { Struct } from './struct';

const STRUCTS = [
  'cache_name',
  'cache_set',
  'control',
  'cursor',
  'hot_fields',
  'mark',
  'name',
  'name_key',
  'object_bucket',
  'open_file',
  'owner_line',
  'pending_area',
  'pin_key',
  'pin_tally',
  'program_settings',
  'region',
  'scratch',
  'section',
  'settings',
  'site_counts',
  'site_key',
  'stack',
  'stack_info',
  'statistics',
  'tally',
  'tally_key',
] as const;

export type Layouts = Readonly<Record<(typeof STRUCTS)[number], Struct>> & {
  /** A member of one of the object's enums, or a macro that it shares. */
  constant(name: string): number;
  /** The index of a program's settings and counters, if it has any. */
  programNumber(name: string): number | undefined;
};

export function layoutsOf(object: BpfObject): Layouts {
  const values = object.enumerators();
  const constant = (name: string): number => {
    const value = values[name] ?? values[`SHARED_${name}`];
    if (value === undefined) throw new Error(`the BPF object has no constant ${name}`);
    return value;
  };
  const structs = Object.fromEntries(STRUCTS.map((name) => [name, new Struct(object, name)]));
  return { ...structs, constant, programNumber: (name) => values[name.toUpperCase()] } as Layouts;
}
