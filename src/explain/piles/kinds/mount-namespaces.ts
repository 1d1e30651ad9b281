// Mount namespaces, each of which has its own copy of every mount that it was made with.
import { formatCount } from '../../../support/units';
import type { PileKind } from '../kind';
import { costOfMounts, mostMountBytes, MOUNT_FIELDS } from '../mount-cost';
import { describeNamespaces } from '../namespace-holders';

const NAMESPACE_BYTES = 512;

export const mountNamespaces: PileKind = {
  id: 'mount-namespaces',
  noun: 'mount namespaces',
  fields: MOUNT_FIELDS,
  madeBy: /copy_mnt_ns/,
  comesWith: ['network-namespaces'],
  mostBytes: mostMountBytes,
  async read(sources) {
    const [, ...others] = await sources.mountTables();
    const limit = sources.setting('user.max_mnt_namespaces');
    return others.map(({ namespace, mounts: all, ownFilesystems, crowded }) => {
      // The mounts of a crowded folder are a pile of their own.
      const mounts = all - (crowded?.mounts ?? 0);
      const filesystems = Math.max(0, ownFilesystems - (crowded?.filesystems ?? 0));
      const cost = costOfMounts(sources, mounts, filesystems).kmalloc(NAMESPACE_BYTES, 1);
      const groups = [{ name: 'mounts', count: mounts }];
      return { ...namespace.holder, count: 1, cost, limit, groups };
    });
  },
  describe: (pile) => ({
    ...describeNamespaces(pile, 'mnt', 'mount namespaces'),
    evidence: [`They have ${formatCount(pile.groups?.[0]?.count ?? 0)} mounts among them.`],
  }),
};
