// Which cgroup of this host is to be explained, if any.
import { posix } from 'node:path';
import { requirePrivileges } from '../../../host/privileges';
import type { HostFiles } from '../../../host/host-files';
import { ownersOfCgroup } from '../../../profile/workloads/cgroup-path';
import { invalidOption, unsupported } from '../../../support/errors';
import { chosenAmong, type Choice } from '../../readings/choice';
import { lineageOf, readCgroupTree, type CgroupNode, type CgroupTree } from './cgroup-tree';
import { isInHostPidNamespace } from './process-use';

export interface ChosenCgroup extends Pick<CgroupNode, 'names' | 'folder'> {
  /** It is that of the container which this process runs in. */
  readonly isOwn: boolean;
}

function isPrivileged(): boolean {
  try {
    return Boolean(requirePrivileges());
  } catch {
    return false;
  }
}

/** In a container that has no privilege, its own cgroup is all that can be told in full. */
function ownContainerIn(files: HostFiles, tree?: CgroupTree): CgroupNode | undefined {
  const [top] = tree?.nodes ?? [];
  if (!tree) return undefined;
  if (!tree.isWhole) return top?.bytes === undefined ? undefined : top;
  const own = tree.nodes.find(({ pids }) => pids.includes(process.pid));
  const id = own && ownersOfCgroup(own.names.cgroup).containerId;
  if (!id) return undefined;
  return [...lineageOf(own)].findLast(
    ({ names, bytes }) => bytes !== undefined && ownersOfCgroup(names.cgroup).containerId === id,
  );
}

/** Nothing for the host's root, whose account is the host's. */
function chosenIn(tree: CgroupTree | undefined, choice: Choice): CgroupNode | undefined {
  if (!tree)
    throw unsupported(
      `no memory cgroups are mounted, so there is no ${choice.kind} ${choice.name}`,
      "In a container, mount the host's /sys/fs/cgroup, at any path.",
    );
  const path = posix.resolve('/', choice.name);
  const { cgroup: name = choice.kind === 'cgroup' ? path : choice.name } =
    (choice.kind === 'cgroup' && tree.nodes.find(({ folder }) => folder === path)?.names) || {};
  const candidates = tree.nodes.map((node) => ({ ...node.names, node }));
  const where = tree.isWhole ? 'on this host' : 'among the cgroups that this container can see';
  const { node } = chosenAmong(candidates, { ...choice, name }, where);
  if (!node.parent && tree.isWhole) return undefined;
  if (node.bytes !== undefined) return node;
  const counted = [...lineageOf(node)].find(({ bytes }) => bytes !== undefined);
  throw invalidOption(
    `the kernel does not count the memory of ${node.names.cgroup} apart, as the memory controller is not enabled for it`,
    counted && `Its memory is part of that of the cgroup ${counted.names.cgroup}.`,
  );
}

export async function findChosen(
  files: HostFiles,
  choice: Choice | 'own',
): Promise<ChosenCgroup | undefined> {
  const isOwn = choice === 'own';
  if (isOwn && (isInHostPidNamespace(files) || isPrivileged())) return undefined;
  const tree = await readCgroupTree(files);
  const node = isOwn ? ownContainerIn(files, tree) : chosenIn(tree, choice);
  return node && { names: node.names, folder: node.folder, isOwn };
}
