import type { Allocator } from '../../profile/model';
import type { AllocatorDescriptor } from './descriptor';
import { page } from './page';
import { slab } from './slab';

export const DESCRIPTORS: Readonly<Record<Allocator, AllocatorDescriptor>> = { page, slab };
