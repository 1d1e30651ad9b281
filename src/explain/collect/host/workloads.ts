// Reads the cgroups that matter: the largest, those near a limit or with a kill, and the chosen one.
import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { HostFiles } from '../../../host/host-files';
import type { Counters } from '../../../kernel-files/counters';
import { cgroupCountersOf, NUMBER_FILES } from '../../../kernel-files/memory-stat';
import { parseCounters } from '../../../kernel-files/vmstat';
import { paced } from '../../../support/pacing';
import {
  isStalled,
  mayBeThrashing,
  NEAR_LIMIT_SHARE,
  suspectsIn,
} from '../../findings/workloads/trouble';
import { kindOf } from '../../readings/choice';
import { TracePagesError } from '../../../support/errors';
import { chosenWorkload, type Readings } from '../../readings/readings';
import type { CgroupToRead } from '../census/contents';
import { ratesBetween, statSum, type Rates, type WorkloadReading } from '../../readings/workloads';
import { lineageOf, numberIn, type CgroupNode, type CgroupTree } from './cgroup-tree';
import { oomKillsIn } from './oom-kills';
import { readOomLog } from './oom-log';

const MOST_LISTED = 100;
const MOST_NAMED = 16;
const RATE_WINDOW_MS = { first: 200, whole: 1000 };

export class CgroupRemoved extends TracePagesError {}

/** Pods, containers and units. Elsewhere a cgroup stands for itself if it has a limit or no children. */
function listedUnder(top: CgroupNode): CgroupNode[] {
  const counted = ({ children }: CgroupNode): CgroupNode[] =>
    children.filter(({ bytes }) => bytes !== undefined);
  const visit = (node: CgroupNode): CgroupNode[] => {
    const kind = kindOf(node.names);
    if (kind === 'pod' && kindOf(top.names) !== 'pod') return [node];
    const below = counted(node).flatMap(visit);
    if (below.some(({ names }) => kindOf(names) !== 'cgroup')) return below;
    return kind !== 'cgroup' || node.limitBytes !== undefined || below.length === 0
      ? [node]
      : below;
  };
  return counted(top).flatMap(visit);
}

/** Reading memory.stat makes the kernel bring it up to date, which takes time. */
export function readCgroupCounters(files: HostFiles, folder: string): Counters {
  const { usage, others } = NUMBER_FILES;
  const stat = parseCounters(files.optional(`${folder}/memory.stat`));
  const numbers = [...usage, ...others].map((name) => [name, numberIn(files, `${folder}/${name}`)]);
  return { ...stat, ...(Object.fromEntries(numbers) as Counters) };
}

export class WorkloadReader {
  private readonly nodes = new Map<string, CgroupNode>();
  private readAt = 0;

  constructor(
    private readonly files: HostFiles,
    private readonly tree: CgroupTree | undefined,
    private readonly host: Readings,
  ) {}

  /** Throws if the chosen cgroup has gone. */
  async read(chosenCgroup?: string): Promise<WorkloadReading[]> {
    const { files, tree } = this;
    const [top] = tree?.nodes ?? [];
    if (!tree || !top) return [];
    const chosen = tree.nodes.find(({ names }) => names.cgroup === chosenCgroup);
    const { byCgroup: kills, gone } = oomKillsIn(tree, await readOomLog(files));
    const largest = (nodes: CgroupNode[]): CgroupNode[] =>
      nodes.sort((a, b) => (b.bytes ?? 0) - (a.bytes ?? 0)).slice(0, MOST_LISTED);
    const listed = new Set(largest(listedUnder(chosen ?? top)));
    const matters = (node: CgroupNode): boolean =>
      listed.has(node) ||
      node === chosen ||
      (!!kills.get(node)?.ownOomKills && (node !== top || !tree.isWhole)) ||
      (node.bytes ?? 0) >= NEAR_LIMIT_SHARE * (node.limitBytes ?? Infinity);

    const workloads: WorkloadReading[] = [];
    const readOne = (node: CgroupNode): void => {
      const counters = cgroupCountersOf(readCgroupCounters(files, node.folder));
      // It has just been removed.
      if (counters.bytes === undefined || counters.stat.anon === undefined) return;
      this.nodes.set(node.names.cgroup, node);
      workloads.push({
        ...node.names,
        ...counters,
        ...this.limitOf(node, counters.limitBytes),
        ...(kills.get(node) ?? { oomKills: 0 }),
        isListed: listed.has(node),
        swapRoomBytes: this.swapRoomOf(node, counters.swapBytes),
        stalledShare: this.stalledShareOf(node),
      });
    };
    await paced(tree.nodes.filter(matters), readOne, 1);
    if (chosenCgroup !== undefined && !this.nodes.has(chosenCgroup))
      throw new CgroupRemoved('ERR_IO', `the cgroup ${chosenCgroup} has just been removed`, {
        fix: 'A container is made anew when it restarts, so choose its pod instead.',
      });
    this.readAt = performance.now();
    return [...workloads, ...gone];
  }

  /** Those whose contents the census should name. */
  toRead(readings: Readings): CgroupToRead[] {
    const chosen = chosenWorkload(readings);
    const wanted = new Set([...(chosen ? [chosen] : []), ...suspectsIn(readings)]);
    return [...wanted].slice(0, MOST_NAMED).flatMap((workload) => {
      const { cgroup, stat, bytes = 0 } = workload;
      const folder = this.files.path(this.nodes.get(cgroup)?.folder ?? '');
      const id = workload.isGone ? 0 : statSync(folder, { throwIfNoEntry: false })?.ino;
      const slabBytes =
        statSum(workload, 'slab_reclaimable', 'slab_unreclaimable') || (stat.kernel ?? 0);
      return id
        ? { cgroup, id, isChosen: workload === chosen, bytes, fileBytes: stat.file ?? 0, slabBytes }
        : [];
    });
  }

  /** Reads again those that may be thrashing, about a second after the first time. */
  async withRates(workloads: readonly WorkloadReading[]): Promise<WorkloadReading[]> {
    const suspects = workloads.filter((each) => mayBeThrashing(each, this.host.pageSize));
    const ratesAfter = async (ms: number): Promise<Map<WorkloadReading, Rates>> => {
      if (suspects.length > 0) await sleep(Math.max(0, this.readAt + ms - performance.now()));
      return new Map(suspects.map((each) => [each, this.ratesSince(each)]));
    };
    // Most have only done so at some time in their long lives, and are not worth the wait.
    let rates = await ratesAfter(RATE_WINDOW_MS.first);
    if ([...rates].some(([each, { refaultedBytes }]) => refaultedBytes > 0 || isStalled(each)))
      rates = await ratesAfter(RATE_WINDOW_MS.whole);
    return workloads.map((each) => (rates.has(each) ? { ...each, rates: rates.get(each) } : each));
  }

  private ratesSince(before: WorkloadReading): Rates {
    const folder = this.nodes.get(before.cgroup)?.folder ?? '';
    const now = cgroupCountersOf(readCgroupCounters(this.files, folder));
    return ratesBetween(before, now, performance.now() - this.readAt, this.host.pageSize);
  }

  /** `stated` is by v1's memory.stat, which also knows of ancestors that are out of sight. */
  private limitOf(node: CgroupNode, stated?: number): Partial<WorkloadReading> {
    const lowest = [...lineageOf(node)].reduce((a, b) =>
      (b.limitBytes ?? Infinity) < (a.limitBytes ?? Infinity) ? b : a,
    );
    const { limitBytes = Infinity, names } = lowest;
    if (stated !== undefined && stated < limitBytes) return { limitBytes: stated, limitedBy: '..' };
    return { limitBytes: lowest.limitBytes, ...(lowest !== node && { limitedBy: names.cgroup }) };
  }

  private swapRoomOf(node: CgroupNode, swapBytes = 0): number {
    const { SwapFree = 0 } = this.host.meminfo ?? {};
    if (SwapFree === 0) return 0;
    const rooms = [...lineageOf(node)].map(({ folder, limitBytes = 0 }) => {
      const read = (name: string): number | undefined =>
        numberIn(this.files, `${folder}/memory.${name}`);
      if (this.tree?.version === 2)
        return (read('swap.max') ?? Infinity) - (read('swap.current') ?? 0);
      // v1 limits memory and swap together.
      return (read('memsw.limit_in_bytes') ?? Infinity) - limitBytes - swapBytes;
    });
    const swappiness = numberIn(this.files, `${node.folder}/memory.swappiness`);
    return swappiness === 0 ? 0 : Math.max(0, Math.min(SwapFree, ...rooms));
  }

  private stalledShareOf({ folder }: CgroupNode): number | undefined {
    const percent = /^some .*\bavg60=([\d.]+)/.exec(
      this.files.optional(`${folder}/memory.pressure`),
    );
    return percent ? Number((Number(percent[1]) / 100).toFixed(4)) : undefined;
  }
}
