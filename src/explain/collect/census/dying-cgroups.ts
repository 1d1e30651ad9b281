// Dying cgroups by the pattern of their names, with the files that pin them.
import type { Cgroups, MemoryCgroup } from '../../../kernel-memory/cgroups';
import type { KernelObjects } from '../../../kernel-memory/objects';
import { unlessUnreadable } from '../../../kernel-memory/window';
import { grouped } from '../../../support/grouped';
import { paced } from '../../../support/pacing';
import { joinedPath, lastNameOf, parentOf } from '../../../support/paths';
import type { DyingGroup } from '../../readings/contents';
import type { HostPaths } from './host-paths';
import { patternOf } from './name-pattern';
import type { FileSample } from './page-samples';

// The kernel has ids for 65,535 living memory cgroups, but a dying one gives its id back.
const MOST_CGROUPS = 100_000;
const MOST = { groups: 10, pins: 3 };
const IDS = /[\da-f]{8}(?:[-_][\da-f]{4}){3}[-_][\da-f]{12}|(?=[a-f]*\d)[\da-f]{8,}|\d+/g;

interface Group<Item> {
  readonly pattern: string;
  readonly members: Item[];
}

/** By their paths without numbers and ids, and then by what is common to those that are left alone. */
function groupsOf<Item>(items: readonly Item[], pathOf: (item: Item) => string): Group<Item>[] {
  const general = (item: Item): string => pathOf(item).replace(IDS, '*');
  const groups = [...grouped(items, general)];
  const alone = groups.flatMap(([, members]) => (members.length === 1 ? members : []));
  const byFolder = [...grouped(alone, (item) => parentOf(general(item)))].flatMap(
    ([folder, members]): [string, Item[]][] => {
      const names = members.map((item) => lastNameOf(pathOf(item)));
      const isPath = members.every((item) => pathOf(item).startsWith('/'));
      if (members.length === 1 || !isPath) return members.map((item) => [pathOf(item), [item]]);
      return [[joinedPath(folder, patternOf(names) ?? '*'), members]];
    },
  );
  return [...groups.filter(([, members]) => members.length > 1), ...byFolder]
    .sort(([, a], [, b]) => b.length - a.length)
    .map(([pattern, members]) => {
      const paths = new Set(members.map(pathOf));
      return { pattern: paths.size === 1 ? [...paths].join() : pattern, members };
    });
}

export async function dyingGroupsIn(
  { files }: KernelObjects,
  cgroups: Cgroups,
  paths: HostPaths,
  samples: readonly FileSample[],
): Promise<DyingGroup[]> {
  const dying: MemoryCgroup[] = [];
  await paced(cgroups.all(MOST_CGROUPS), (cgroup) => cgroup.isDying && dying.push(cgroup));
  const pins = new Map<MemoryCgroup | undefined, string>();
  await paced(samples, ({ cgroup, mapping }) => {
    const file = unlessUnreadable(() => files.ofMapping(mapping));
    if (file) pins.set(cgroup, paths.ofFile(file).path);
  });
  return groupsOf(dying, ({ path }) => path)
    .slice(0, MOST.groups)
    .map(({ pattern, members }) => ({
      pattern,
      count: members.length,
      pins: groupsOf(
        members.flatMap((cgroup) => pins.get(cgroup) ?? []),
        String,
      )
        .slice(0, MOST.pins)
        .map((group) => ({ pattern: group.pattern, count: group.members.length })),
    }));
}
