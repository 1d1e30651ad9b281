import type { BpfObject } from './addon';
import { Struct } from './struct';

const STRUCTS = [
  'control',
  'mark',
  'memo_set',
  'name',
  'name_key',
  'object_bucket',
  'owner_line',
  'pin_key',
  'pin_tally',
  'prefilled',
  'receipts',
  'region',
  'section',
  'settings',
  'site_counts',
  'site_key',
  'stack',
  'stack_info',
  'statistics',
  'worker',
] as const;

export type Layouts = Readonly<Record<(typeof STRUCTS)[number], Struct>> & {
  /** A constant from `struct constants`, where each is the size of a field. */
  constant(name: string): number;
};

export function layoutsOf(object: BpfObject): Layouts {
  const constants = new Struct(object, 'constants');
  const structs = Object.fromEntries(STRUCTS.map((name) => [name, new Struct(object, name)]));
  return { ...structs, constant: (name) => constants.field(name).size } as Layouts;
}

/** `enum program` in bpf/state.h. */
export const WORKERS = { alloc: 0, bulk: 1, contiguous: 2, migrate: 3 } as const;

/** `enum name_kind` in bpf/stacks/names.h. */
export const NAME_KINDS = { symbol: 0, cgroup: 1, cache: 2, module: 3 } as const;
