// Every kind of object that the typed reader knows, over one kernel's memory.
import { CGROUP_FIELDS, Cgroups } from './cgroups';
import { Dentries, DENTRY_FIELDS } from './dentries';
import { FILE_FIELDS, Files } from './files';
import type { FieldPaths } from './layout';
import { MEMORY_FIELDS, type Address, type KernelMemory } from './memory';
import { SLAB_OBJECT_FIELDS, Slabs } from './slabs';

export const ALL_FIELDS: readonly FieldPaths[] = [
  ...MEMORY_FIELDS,
  CGROUP_FIELDS,
  DENTRY_FIELDS,
  FILE_FIELDS,
  SLAB_OBJECT_FIELDS,
];

export interface KernelObjects {
  readonly memory: KernelMemory;
  readonly slabs: Slabs;
  readonly dentries: Dentries;
  readonly files: Files;
}

/** They remember the folders that they have read, so make them anew for each look at the kernel. */
export function objectsIn(memory: KernelMemory, dentryCache: Address): KernelObjects {
  memory.refresh();
  const dentries = new Dentries(memory, dentryCache);
  return { memory, slabs: new Slabs(memory), dentries, files: new Files(memory, dentries) };
}

/** Nothing on a kernel that was built without memory cgroups. */
export function cgroupsIn(memory: KernelMemory): Cgroups | undefined {
  return memory.has(CGROUP_FIELDS.memcg) ? new Cgroups(memory) : undefined;
}
