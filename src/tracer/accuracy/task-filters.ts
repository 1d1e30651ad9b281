// A filter that can match nothing gives an empty profile, which would pass for "holds nothing".
import { textAt } from '../../host/system-files';
import type { Filter } from '../../profile/transforms/filter';
import { formatDuration } from '../../support/units';

export interface ResolvedPids {
  readonly pid?: readonly number[];
  readonly warnings: readonly string[];
}

/** The kernel filters by process, and tools such as top -H show the ids of threads. */
export function resolvePids(asked: Filter['pid']): ResolvedPids {
  if (!asked) return { warnings: [] };
  const warnings: string[] = [];
  const processes = asked.map((id) => {
    const process = Number(/^Tgid:\s*(\d+)/m.exec(textAt(`/proc/${id}/status`))?.[1] ?? 0);
    if (process === 0)
      warnings.push(`No process had the id ${id} when the trace started: check --pid.`);
    else if (process !== id)
      warnings.push(`${id} is a thread of process ${process}, so that whole process is traced.`);
    return process || id;
  });
  return { pid: [...new Set(processes)], warnings };
}

/** Why a snapshot may be empty, other than that nothing is held. */
export function emptinessWarnings(
  { comm, minAge = 0 }: Filter,
  durationMs: number,
  hasRecorded: boolean,
): string[] {
  return [
    comm !== undefined &&
      !hasRecorded &&
      `No thread named ${comm.join(' or ')} has allocated: check --comm against ps -eLo comm.`,
    minAge > durationMs &&
      `Nothing can be ${formatDuration(minAge)} old yet: trace for longer than --min-age.`,
  ].filter((warning) => typeof warning === 'string');
}
