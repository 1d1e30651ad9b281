// Which workload answers for each OOM kill.
import { namesOfCgroup } from '../../../profile/workloads/labels';
import { grouped } from '../../../support/grouped';
import { isUnder } from '../../../support/paths';
import { sumOf } from '../../../support/units';
import { homeTitle } from '../../account/workload-words';
import { kindOf } from '../../readings/choice';
import type { WorkloadReading } from '../../readings/workloads';
import { lineageOf, type CgroupNode, type CgroupTree } from './cgroup-tree';
import type { LoggedKill, OomLog } from './oom-log';

const MOST_GONE = 5;

type Kills = Pick<WorkloadReading, 'oomKills' | 'ownOomKills' | 'lastOomKill'>;

export interface OomKills {
  /** Only cgroups with a kill have an entry. */
  readonly byCgroup: ReadonlyMap<CgroupNode, Kills>;
  /** The latest of the workloads that have been removed since, which only the log tells of. */
  readonly gone: readonly WorkloadReading[];
}

/** A container is made anew after a kill, so its pod answers for it. */
function answering(node: CgroupNode): CgroupNode {
  const lineage = [...lineageOf(node)];
  const innermost = (kind: string): CgroupNode | undefined =>
    lineage.find(({ names }) => kindOf(names) === kind);
  return innermost('pod') ?? innermost('container') ?? innermost('unit') ?? node;
}

const lastOf = ({ agoMs, victim, wasHostOut }: LoggedKill): Kills['lastOomKill'] => ({
  agoMs,
  victim,
  wasHostOut,
});

function goneIn({ version }: CgroupTree, kills: readonly LoggedKill[]): WorkloadReading[] {
  const titleOf = ({ cgroup }: LoggedKill): string => homeTitle(namesOfCgroup(cgroup)) ?? cgroup;
  return [...grouped(kills.toReversed(), titleOf).values()]
    .slice(0, MOST_GONE)
    .flatMap(([last, ...earlier]) => {
      if (!last) return [];
      const counts = { oomKills: 1 + earlier.length, ownOomKills: 1 + earlier.length };
      return {
        ...namesOfCgroup(last.cgroup),
        ...counts,
        version,
        stat: {},
        isGone: true,
        lastOomKill: lastOf(last),
      };
    });
}

/**
 * A unit or a container that restarts gets a new cgroup, whose count starts at 0. In cgroup v2 the
 * kill stays in the count of the cgroup above, and in v1 it is lost. The log tells whose it was.
 */
export function oomKillsIn(tree: CgroupTree, log?: OomLog): OomKills {
  const { version, nodes } = tree;
  const ownCount = ({ oomKills, children }: CgroupNode): number =>
    Math.max(0, oomKills - (version === 2 ? sumOf(children, (child) => child.oomKills) : 0));
  const unlogged = new Map(nodes.map((node) => [node, ownCount(node)]));
  const logged = new Map<CgroupNode, LoggedKill[]>();
  const gone: LoggedKill[] = [];
  // In a container's own tree the paths are not the log's.
  for (const kill of (tree.isWhole && log?.kills) || []) {
    const node = nodes.findLast(({ names }) => isUnder(kill.cgroup, names.cgroup));
    if (!node) continue;
    const counting = [...lineageOf(node)].find((each) => unlogged.get(each));
    if (counting) unlogged.set(counting, (unlogged.get(counting) ?? 0) - 1);
    if (
      node.names.cgroup !== kill.cgroup &&
      !homeTitle(node.names) &&
      node.limitBytes === undefined
    )
      gone.push(kill);
    else logged.set(node, [...(logged.get(node) ?? []), kill]);
  }

  const sums = new Map<CgroupNode, { all: number; own: number; last?: LoggedKill }>();
  for (const node of nodes) {
    const last = logged.get(node)?.at(-1);
    const count = (unlogged.get(node) ?? 0) + (logged.get(node)?.length ?? 0);
    for (const above of count > 0 ? lineageOf(node) : []) {
      const sum = sums.get(above) ?? { all: 0, own: 0 };
      sums.set(above, sum);
      sum.all += count;
      if (above === answering(node)) sum.own += count;
      if (last && last.agoMs < (sum.last?.agoMs ?? Infinity)) sum.last = last;
    }
  }
  // The kernel logs only so many kills in a row, so a log with any may have left this one out.
  const earlier = log?.kills.length === 0 ? { agoMs: log.spanMs, isEarlier: true } : undefined;
  const byCgroup = new Map(
    [...sums].map(([node, { all, own, last }]) => [
      node,
      { oomKills: all, ownOomKills: own, lastOomKill: last ? lastOf(last) : earlier },
    ]),
  );
  return { byCgroup, gone: goneIn(tree, gone) };
}
