// Processes with very many threads, each of which has a stack in the kernel and a large record.
import { sumOf } from '../../../support/units';
import type { PileKind } from '../kind';
import { taskLimit } from '../limits';
import { addMappings, MAPPINGS_PER_THREAD } from '../mapping-cost';
import { holderTitle, pidOf, some } from '../words';

const USUAL_BYTES = { task: 9000, pid: 128, stack: 16_384 };
const FEWEST_THREADS = 8;
const MOST_BYTES_PER_STACK_BYTE = 2.5;

export const threads: PileKind = {
  id: 'threads',
  noun: 'threads',
  madeBy: /copy_process|kernel_clone/,
  hasHostLimit: true,
  mostBytes: ({ readings }) => MOST_BYTES_PER_STACK_BYTE * (readings.meminfo?.KernelStack ?? 0),
  read(sources) {
    const { readings } = sources;
    const { processes = [], pageSize } = readings;
    const stackBytes = Math.max(USUAL_BYTES.stack, pageSize);
    const allMappings = MAPPINGS_PER_THREAD * sumOf(processes, (process) => process.threads);
    return processes
      .filter((process) => process.threads >= FEWEST_THREADS)
      .map((process) => {
        const count = process.threads;
        const cost = sources
          .cost()
          .objects('task_struct', count, USUAL_BYTES.task)
          .objects('pid', count, USUAL_BYTES.pid)
          .memory('kernel-stack', stackBytes * count)
          // Stacks lie far apart, so each can need a page table of its own.
          .memory('page-table', Math.min(process.pageTableBytes, pageSize * count));
        addMappings(cost, readings, MAPPINGS_PER_THREAD * count, allMappings);
        return { process, count, cost, limit: taskLimit(sources, process) };
      });
  },
  describe: (pile) => ({
    lead: `${holderTitle(pile)} runs ${some(pile, 'threads')}`,
    advice: 'Have the program use fewer, or restart it.',
    next: `ps -Lo comm= -p ${pidOf(pile)} | sort | uniq -c | sort -n | tail`,
  }),
};
