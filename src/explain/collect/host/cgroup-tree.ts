// The tree of memory cgroups, with what is cheap to read of each.
import { posix } from 'node:path';
import { cgroupMounts } from '../../../host/cgroups';
import { containerNamer } from '../../../host/container-names';
import type { HostFiles } from '../../../host/host-files';
import { parseMountinfo } from '../../../host/mounts';
import { PodNames } from '../../../host/pod-names';
import { foldersIn } from '../../../host/system-files';
import type { WorkloadNames } from '../../../kernel-files/counters';
import { lowestLimit } from '../../../kernel-files/memory-stat';
import { parseCounters } from '../../../kernel-files/vmstat';
import { namesOfCgroup } from '../../../profile/workloads/labels';
import { paced } from '../../../support/pacing';
import { joinedPath } from '../../../support/paths';

const FILES = {
  1: { usage: 'usage_in_bytes', limits: ['limit_in_bytes'], events: 'oom_control' },
  2: { usage: 'current', limits: ['max', 'high'], events: 'events' },
};

export interface CgroupNode {
  readonly names: WorkloadNames;
  readonly folder: string;
  readonly parent?: CgroupNode;
  readonly children: CgroupNode[];
  /** Absent if the memory controller is not enabled for it. */
  readonly bytes?: number;
  readonly limitBytes?: number;
  /** In cgroup v2 it includes those of the cgroups below. */
  readonly oomKills: number;
  readonly pids: readonly number[];
}

export interface CgroupTree {
  readonly version: 1 | 2;
  /** False if its top is not the host's root, as in a container. */
  readonly isWhole: boolean;
  /** Parents come before their children. */
  readonly nodes: readonly CgroupNode[];
}

/** Itself, and then each cgroup above it. */
export function* lineageOf(node: CgroupNode | undefined): Generator<CgroupNode> {
  for (; node; node = node.parent) yield node;
}

export const numberIn = (files: HostFiles, file: string): number | undefined => {
  const value = parseInt(files.optional(file), 10);
  return Number.isNaN(value) ? undefined : value;
};

/** Nothing if no memory cgroups are mounted. */
export async function readCgroupTree(files: HostFiles): Promise<CgroupTree | undefined> {
  const mounts = cgroupMounts(files);
  const mount = ['memory', 'v2']
    .map((kind) => mounts.find(({ hierarchy }) => hierarchy === kind))
    .find(Boolean);
  if (!mount) return undefined;
  const version = mount.hierarchy === 'v2' ? 2 : 1;
  const { usage, limits, events } = FILES[version];
  const pods = new PodNames(files.path('/var/log')).refresh();
  const ofEngine = containerNamer(files);
  const known = {
    pod: (uid: string) => pods.pod(uid),
    container: (id: string) => pods.container(id) ?? ofEngine(id),
  };
  const read = (cgroup: string, folder: string, parent?: CgroupNode): CgroupNode => {
    const bytes = numberIn(files, `${folder}/memory.${usage}`);
    const text = (name: string): string =>
      bytes === undefined ? '' : files.optional(`${folder}/memory.${name}`);
    return {
      names: namesOfCgroup(cgroup, known),
      folder,
      parent,
      children: [],
      bytes,
      limitBytes: lowestLimit(...limits.map((name) => parseInt(text(name), 10))),
      oomKills: parseCounters(text(events)).oom_kill ?? 0,
      pids: files.optional(`${folder}/cgroup.procs`).split('\n').map(Number).filter(Boolean),
    };
  };

  // Without a cgroup namespace, the mount tells where its top is in the host's tree.
  const { root = '/' } =
    parseMountinfo(files.optional('/proc/self/mountinfo')).findLast(
      ({ folder }) => folder === mount.folder,
    ) ?? {};
  const nodes = [read(mount.isWhole ? '/' : posix.normalize(root), mount.folder)];
  function* readBelow(): Generator<void> {
    // The loop also comes to the nodes that it adds.
    for (const parent of nodes)
      for (const name of foldersIn(files.path(parent.folder))) {
        const node = read(
          joinedPath(parent.names.cgroup, name),
          `${parent.folder}/${name}`,
          parent,
        );
        parent.children.push(node);
        nodes.push(node);
        yield;
      }
  }
  await paced(readBelow(), () => undefined, 1);
  return { version, isWhole: mount.isWhole, nodes };
}
