import type { Allocator } from '../../profile/model';
import type { ProgramSet } from '../bpf/programs';
import type { Settings } from '../options';
import type { AllocatorDescriptor } from './descriptor';
import { page } from './page';
import { percpu } from './percpu';
import { slab } from './slab';

export const DESCRIPTORS: Readonly<Record<Allocator, AllocatorDescriptor>> = { page, slab, percpu };

export function setsFor(settings: Settings): ProgramSet[] {
  return settings.allocators.map((name) => DESCRIPTORS[name]);
}
