// Finds the cgroup that the user has named.
import { lastNameOf } from '../../support/paths';
import { ownersOfCgroup } from '../../profile/workloads/cgroup-path';
import type { WorkloadNames } from '../../kernel-files/counters';
import { invalidOption } from '../../support/errors';
import { suggestion } from '../../support/nearest';
import { listedBriefly } from '../../support/units';

export const CHOICE_KINDS = ['cgroup', 'pod', 'container', 'unit'] as const;

export interface Choice {
  readonly kind: (typeof CHOICE_KINDS)[number];
  readonly name: string;
}

const SHORTEST_ID = 4;
const CHOICES_SHOWN = 5;

/** What the cgroup itself is, and not what it is in. */
export function kindOf({ cgroup }: Pick<WorkloadNames, 'cgroup'>): Choice['kind'] {
  const own = ownersOfCgroup(cgroup);
  const above = ownersOfCgroup(cgroup.slice(0, -lastNameOf(cgroup).length));
  if (own.containerId !== above.containerId) return 'container';
  if (own.podUid !== above.podUid) return 'pod';
  return own.unit === above.unit ? 'cgroup' : 'unit';
}

/** The one to show comes first. There are none unless the cgroup is of that kind. */
function namesAs(kind: Choice['kind'], names: WorkloadNames): string[] {
  const { cgroup, pod, container, unit } = names;
  const last = lastNameOf(cgroup);
  if (kind === 'cgroup') return [cgroup];
  // A container's scope is a unit too, and so is a slice.
  if (kind === 'unit')
    return (unit && last.endsWith(unit)) || last.endsWith('.slice')
      ? [last.replace(/^_/, ''), last.replace(/^_|\.service$/g, '')]
      : [];
  if (kindOf(names) !== kind) return [];
  const { podUid = '', containerId = '' } = ownersOfCgroup(cgroup);
  if (kind === 'pod') return [pod ?? podUid, lastNameOf(pod ?? podUid), podUid];
  const own = container ?? containerId;
  return [...(pod ? [`${pod}/${own}`, `${lastNameOf(pod)}/${own}`] : []), own, containerId];
}

/** `where` follows "there is no pod x". An unknown name gets the nearest ones. */
export function chosenAmong<Item extends WorkloadNames>(
  all: readonly Item[],
  { kind, name }: Choice,
  where: string,
): Item {
  const candidates = all
    .map((item) => ({ item, names: namesAs(kind, item) }))
    .filter(({ names }) => names.length > 0);
  // Kubernetes writes an id as containerd://ID.
  const id = kind === 'container' ? name.replace(/^[\w-]+:\/\//, '') : name;
  const exact = candidates.filter(({ names }) => names.includes(id));
  const isId = kind === 'container' && id.length >= SHORTEST_ID;
  const matches =
    exact.length > 0 || !isId
      ? exact
      : candidates.filter(({ names }) => names.at(-1)?.startsWith(id));
  const [match, another] = matches;
  if (match && !another) return match.item;

  const titles = (match ? matches : candidates).flatMap(({ names }) => names[0] ?? []);
  if (!match)
    throw invalidOption(
      `there is no ${kind} ${name} ${where}`,
      suggestion(name, titles) ?? `No ${kind} was found there at all.`,
    );
  const areDistinct = new Set(titles).size === titles.length;
  const choices = areDistinct ? titles : matches.map(({ item }) => item.cgroup);
  throw invalidOption(
    `${matches.length} ${kind}s ${where} go by the name ${name}`,
    `Name one of ${areDistinct ? 'them' : 'their cgroups'}: ${listedBriefly(choices, CHOICES_SHOWN)}.`,
  );
}
