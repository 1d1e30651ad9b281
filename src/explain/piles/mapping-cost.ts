// What memory mappings cost, besides the pages that they map.
import type { Readings } from '../readings/readings';
import { cachesNamed, type Cost } from './cost';

/** Its stack, and the guard below that. */
export const MAPPINGS_PER_THREAD = 2;
const USUAL_BYTES = 192;
// The tree of a process's mappings has nodes with room for 16, which can be a quarter full.
const TREE_NODES = { least: 1 / 12, most: 1 / 4 };

/** `all` is how many mappings the host has. Those caches that only some mappings use are shared out. */
export function addMappings(cost: Cost, readings: Readings, count: number, all: number): Cost {
  const eachHas = (name: string): number => {
    const [cache] = cachesNamed(readings, name);
    return cache ? cache.bytes / cache.objectBytes / all : 0;
  };
  const nodes = Math.min(TREE_NODES.most, Math.max(TREE_NODES.least, eachHas('maple_node')));
  const anonymous = count * Math.min(1, eachHas('anon_vma'));
  return cost
    .objects('vm_area_struct', count, USUAL_BYTES)
    .objectsIfAny('vma_lock', count)
    .objects('maple_node', count * nodes, 256)
    .objectsIfAny('anon_vma', anonymous)
    .objectsIfAny('anon_vma_chain', anonymous);
}
