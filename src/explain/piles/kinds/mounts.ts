// Thousands of mounts under one folder, in one namespace or in all that they have spread to.
import { grouped } from '../../../support/grouped';
import { shellQuoted } from '../../../support/printable';
import { formatCount } from '../../../support/units';
import type { PileKind } from '../kind';
import { costOfMounts, mostMountBytes, MOUNT_FIELDS } from '../mount-cost';
import { within } from '../sampling';
import { entering, inNamespace, some } from '../words';

export const mounts: PileKind = {
  id: 'mounts',
  noun: 'mounts',
  fields: MOUNT_FIELDS,
  madeBy: /path_mount|do_mount|sys_(fsmount|fsconfig|open_tree|move_mount)/,
  objectBytes: 420,
  mostBytes: mostMountBytes,
  async read(sources) {
    const setting = sources.setting('fs.mount-max');
    const crowded = (await sources.mountTables()).flatMap(({ crowded: own, ...table }) =>
      own ? { ...own, table } : [],
    );
    return [...grouped(crowded, ({ folder }) => folder)].flatMap(([path, copies]) => {
      const [first] = copies;
      if (!first) return [];
      const count = copies.reduce((sum, copy) => sum + copy.mounts, 0);
      return {
        ...{ path, count, ...within(first.table.namespace) },
        cost: costOfMounts(sources, count, first.filesystems),
        groups: [{ name: 'namespaces', count: copies.length }],
        limit: setting && { ...setting, used: first.table.mounts },
      };
    });
  },
  describe(pile) {
    const { path, groups: [namespaces] = [] } = pile;
    return {
      lead: `${path ? `The folder ${path}` : 'A folder'}${inNamespace(pile, 'mount')} has ${some(pile, 'mounts')}`,
      evidence: [
        (namespaces?.count ?? 0) > 1 &&
          `That counts their copies in ${formatCount(namespaces?.count ?? 0)} namespaces.`,
      ],
      advice: 'They stay until they are unmounted. Find what mounts there and does not clean up.',
      next: entering(pile, `grep -F ${shellQuoted(` ${path ?? '/'}`)} /proc/self/mountinfo`),
    };
  },
};
