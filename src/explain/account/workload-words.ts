// The words for a workload and its size, in a sentence and in a command.
import type { WorkloadNames } from '../../kernel-files/counters';
import { shellQuoted } from '../../support/printable';
import { formatBytes } from '../../support/units';
import type { Workload } from '../model';
import { kindOf } from '../readings/choice';
import { UNKNOWN_CGROUP } from '../readings/workloads';

function nameOf(names: WorkloadNames): { kind: string; name: string } {
  const { cgroup, pod, container, unit } = names;
  const kind = kindOf(names);
  const own = {
    cgroup,
    pod,
    unit,
    container: container && pod ? `${pod}/${container}` : container,
  };
  return own[kind] ? { kind, name: own[kind] } : { kind: 'cgroup', name: cgroup };
}

/** Such as `pod shop/render`. */
export function workloadTitle(names: WorkloadNames): string {
  // A container that has a cgroup namespace sees its own cgroup as the root.
  if (names.cgroup === '/') return 'container';
  const { kind, name } = nameOf(names);
  return name === UNKNOWN_CGROUP ? kind : `${kind} ${name}`;
}

/** What a process runs in. Nothing if its cgroup is in no pod, container or unit. */
export function homeTitle({ pod, container, unit }: Partial<WorkloadNames> = {}):
  string | undefined {
  return (
    (pod && `pod ${pod}`) ?? (container && `container ${container}`) ?? (unit && `unit ${unit}`)
  );
}

/** The flag that chooses it, with a space before it. Empty if its path on the host is not known. */
export function choosingFlag(names: WorkloadNames): string {
  if (names.cgroup === '/' || names.cgroup === UNKNOWN_CGROUP) return '';
  const { kind, name } = nameOf(names);
  return ` --${kind} ${shellQuoted(name)}`;
}

/** Such as "226.0 MiB of its limit of 256.0 MiB". */
export function usageClause({
  bytes,
  limitBytes,
  limitedBy,
}: Pick<Workload, 'bytes' | 'limitBytes' | 'limitedBy'>): string {
  if (limitBytes === undefined) return formatBytes(bytes);
  if (!limitedBy) return `${formatBytes(bytes)} of its limit of ${formatBytes(limitBytes)}`;
  const above = limitedBy.startsWith('/') ? `the cgroup ${limitedBy}` : 'a cgroup';
  return `${formatBytes(bytes)} of the ${formatBytes(limitBytes)} that ${above} above it may have`;
}

export function reclaimableClause({ reclaimableBytes, maybeReclaimableBytes }: Workload): string {
  const more = maybeReclaimableBytes
    ? `, and perhaps up to ${formatBytes(maybeReclaimableBytes)} more`
    : '';
  return formatBytes(reclaimableBytes) + more;
}
