// Which workload answers for each OOM kill.
import { isUnder } from '../../../support/paths';
import { sumOf } from '../../../support/units';
import { kindOf } from '../../readings/choice';
import type { WorkloadReading } from '../../readings/workloads';
import type { CgroupNode, CgroupTree } from './cgroup-tree';
import type { LoggedKill, OomLog } from './oom-log';

export type Kills = Pick<WorkloadReading, 'oomKills' | 'ownOomKills' | 'lastOomKill'>;

export function* lineageOf(node: CgroupNode | undefined): Generator<CgroupNode> {
  for (; node; node = node.parent) yield node;
}

/** A container is made anew after a kill, so its pod answers for it. */
function answering(node: CgroupNode): CgroupNode {
  const lineage = [...lineageOf(node)];
  const innermost = (kind: string): CgroupNode | undefined =>
    lineage.find(({ names }) => kindOf(names) === kind);
  return innermost('pod') ?? innermost('container') ?? innermost('unit') ?? node;
}

/** Only cgroups with a kill have an entry. */
export function killsByCgroup(
  { version, nodes }: CgroupTree,
  log?: OomLog,
): Map<CgroupNode, Kills> {
  // A cgroup's own count is lost with it in v1. In v2 it stays in the parent's.
  const logged = new Map<CgroupNode, LoggedKill[]>();
  for (const kill of log?.kills ?? []) {
    const node = nodes.findLast(({ names }) => isUnder(kill.cgroup, names.cgroup));
    if (node) logged.set(node, [...(logged.get(node) ?? []), kill]);
  }
  const counts = new Map<CgroupNode, { all: number; own: number; last?: LoggedKill }>();
  for (const node of nodes) {
    const inLog = logged.get(node) ?? [];
    const count =
      version === 2
        ? node.oomKills - sumOf(node.children, ({ oomKills }) => oomKills)
        : node.oomKills + inLog.filter(({ cgroup }) => cgroup !== node.names.cgroup).length;
    if (count <= 0) continue;
    const [answers, last] = [answering(node), inLog.at(-1)];
    for (const above of lineageOf(node)) {
      const sum = counts.get(above) ?? { all: 0, own: 0 };
      counts.set(above, sum);
      sum.all += count;
      if (above === answers) sum.own += count;
      if (last && last.agoMs < (sum.last?.agoMs ?? Infinity)) sum.last = last;
    }
  }
  // The kernel logs only so many kills in a row, so a log with any may have left this one out.
  const earlier = log?.kills.length === 0 ? { agoMs: log.spanMs, isEarlier: true } : undefined;
  return new Map(
    [...counts].map(([node, { all, own, last }]) => {
      const { agoMs = 0, victim, wasHostOut } = last ?? {};
      const lastOomKill = last ? { agoMs, victim, wasHostOut } : earlier;
      return [node, { oomKills: all, ownOomKills: own, lastOomKill }];
    }),
  );
}
