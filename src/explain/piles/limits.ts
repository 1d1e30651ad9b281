// The limits that apply to one process.
import type { Process } from '../../kernel-files/counters';
import type { Limit } from '../readings/piles';
import type { PileSources } from './sources';

export async function openFileLimit(
  sources: PileSources,
  process: Process,
): Promise<Limit | undefined> {
  const value = /^Max open files +(\d+)/m.exec(sources.text(`/proc/${process.pid}/limits`))?.[1];
  const used = (await sources.openFiles())
    .filter((group) => group.process === process && group.way === 'descriptors')
    .reduce((sum, { count }) => sum + count, 0);
  return value ? { name: 'ulimit -n', value: Number(value), used } : undefined;
}

/** The lowest of those on the number of tasks, which are threads and processes alike. */
export function taskLimit(sources: PileSources, { workload }: Process): Limit | undefined {
  const limits = [sources.setting('kernel.threads-max'), sources.setting('kernel.pid_max')];
  for (let cgroup = workload?.cgroup; cgroup; cgroup = cgroup.replace(/\/[^/]*$/, '')) {
    const texts = ['', '/pids'].map((top) =>
      sources.text(`/sys/fs/cgroup${top}${cgroup}/pids.max`),
    );
    const value = Number(texts.join(''));
    if (value > 0) limits.push({ name: `pids.max of the cgroup ${cgroup}`, value });
  }
  return limits.filter((limit) => limit !== undefined).sort((a, b) => a.value - b.value)[0];
}
