// Processes that have ended, and that stay until their parent asks how.
import type { PileKind } from '../kind';
import { taskLimit } from '../limits';
import { holderTitle, pidOf, some } from '../words';

/** With the usual size of an object. A zombie has given up its memory and its stack. */
const CACHES = [
  ['task_struct', 9000],
  ['sighand_cache', 2112],
  ['signal_cache', 1152],
  [/^cred(_jar)?$/, 192],
  ['pid', 128],
] as const;
const MOST_BYTES_EACH = 20_000;

export const zombies: PileKind = {
  id: 'zombies',
  noun: 'zombies',
  madeBy: /copy_process|kernel_clone/,
  hasHostLimit: true,
  mostBytes: (counters) =>
    MOST_BYTES_EACH * [...counters.zombies.values()].reduce((a, b) => a + b, 0),
  read: (sources) =>
    (sources.readings.processes ?? []).flatMap((process) => {
      const count = sources.zombies.get(process.pid);
      if (!count) return [];
      const cost = sources.cost();
      for (const [cache, usualBytes] of CACHES) cost.objects(cache, count, usualBytes);
      return { process, count, cost, limit: taskLimit(sources, process) };
    }),
  describe: (pile) => ({
    lead: `${holderTitle(pile)} holds ${some(pile, 'zombies')}`,
    advice:
      'These are children that have ended, and that it has not waited for. They go when it is restarted. In a container, run it under an init such as tini.',
    next: `ps -o pid,stat,lstart,comm --ppid ${pidOf(pile)} | tail`,
  }),
};
