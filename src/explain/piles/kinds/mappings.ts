// Memory mappings: the separate ranges that a process's addresses are divided into.
import { layoutOf } from '../../../kernel-memory/layout';
import { sumOf } from '../../../support/units';
import { cachesNamed } from '../cost';
import type { PileKind } from '../kind';
import type { PileSources } from '../sources';
import { holderTitle, pidOf, some } from '../words';
import { addMappings, MAPPINGS_PER_THREAD } from '../mapping-cost';

const FIELDS = { memory: 'task_struct.mm', mappings: 'mm_struct.map_count' } as const;
// With its node in a tree, and its records for anonymous pages.
const MOST_BYTES_PER_MAPPING_BYTE = 3;

async function countMappings(sources: PileSources): Promise<number[]> {
  const { kernel, types, processes } = sources;
  if (!kernel) {
    const paths = processes.map(({ pid }) => `/proc/${pid}/maps`);
    const lines = await sources.countLines(paths);
    return paths.map((path) => lines.get(path) ?? 0);
  }
  const { batches } = kernel;
  const { memory, mappings } = layoutOf(types, FIELDS);
  const tasks = processes.map(({ pid }) => batches.taskOf(pid));
  const counts = await batches.numbers(await batches.pointers(tasks, memory), mappings);
  return [...counts].map((count) => count || 0);
}

export const mappings: PileKind = {
  id: 'mappings',
  noun: 'memory mappings',
  fields: FIELDS,
  madeBy: /mmap_region|do_mmap|mprotect|split_vma/,
  comesWith: ['threads'],
  objectBytes: 250,
  mostBytes: (counters) => MOST_BYTES_PER_MAPPING_BYTE * counters.cacheBytes('vm_area_struct'),
  async read(sources) {
    const counts = await countMappings(sources);
    const [cache] = cachesNamed(sources.readings, 'vm_area_struct');
    const all = Math.max(sumOf(counts, Number), cache?.objects ?? 0);
    const setting = sources.setting('vm.max_map_count');
    return sources.processes.flatMap((process, index) => {
      const used = counts[index] ?? 0;
      // Those of threads' stacks are told of with the threads.
      const count = used - MAPPINGS_PER_THREAD * (process.threads - 1);
      const cost = addMappings(sources.cost(), sources.readings, count, all);
      return count > 0 ? { process, count, cost, limit: setting && { ...setting, used } } : [];
    });
  },
  describe: (pile) => ({
    lead: `${holderTitle(pile)} holds ${some(pile, 'memory mappings')}`,
    advice: 'They go when the program unmaps them, or is restarted.',
    next: `awk '{print $2, $6}' /proc/${pidOf(pile)}/maps | sort | uniq -c | sort -n | tail`,
  }),
};
