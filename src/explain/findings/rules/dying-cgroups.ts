import { formatBytes, formatCount, sumOf } from '../../../support/units';
import { bytesIn, largestFirst, withPid } from '../../account/parts';
import { parentOf } from '../../../support/paths';
import { placeName } from '../../account/paths';
import type { DyingGroup } from '../../readings/contents';
import type { DyingCharge } from '../../readings/readings';
import type { Context } from '../context';
import type { Rule } from '../rule';

// Any host has some dying cgroups, and each is small.
const DYING = { fewest: 200, leastShare: 0.001, alwaysFrom: 2000 };
const COUNT_DYING = {
  1: 'grep memory /proc/cgroups',
  2: 'grep -r nr_dying_descendants /sys/fs/cgroup --include cgroup.stat | sort -nk2 | tail',
};
const PINNED_BY: Readonly<Record<DyingCharge['use'], string>> = {
  shmem: 'tmpfs files and shared memory',
  anon: "programs' memory",
  kernel: 'kernel pages',
  // Last, as any host has some of these, and the kernel frees them when it needs to.
  'page-cache': 'cached files',
};

const GROUPS_NAMED = 2;

const fixedFolderOf = (pattern: string): string => parentOf(pattern.replace(/\*.*/s, '*'));

function groupSentence({ pattern, count, pins: [pin] }: DyingGroup): string {
  const files =
    pin &&
    `, and ${pin.pattern.includes('*') ? 'files like ' : ''}${placeName({ name: pin.pattern })} ${pin.pattern.includes('*') ? 'pin' : 'pins'} ${formatCount(pin.count)} of those`;
  return `${formatCount(count)} were ${pattern}${files ?? ''}.`;
}

function pinsOfDying({ readings: { census }, needsRoot }: Context): string {
  if (!census) return `Only BPF${needsRoot ? ', which needs root,' : ''} can tell what pins them.`;
  const { dyingCharges, dyingSockets } = census;
  // Each has its own example, as the one with most bytes may pin only a few of the cgroups.
  const charges = Object.entries(PINNED_BY).flatMap(([use, words]) => {
    const members = largestFirst(dyingCharges.filter((charge) => charge.use === use));
    const [largest] = members;
    return largest
      ? `${formatBytes(bytesIn(members))} of ${words} (one was ${largest.example})`
      : [];
  });
  const [holder] = dyingSockets.toSorted((a, b) => b.count - a.count);
  const pins = [
    ...charges,
    ...(holder
      ? [
          `the sockets that ${withPid(holder.process)} has open in ${formatCount(holder.count)} of them`,
        ]
      : []),
  ];
  if (pins.length === 0)
    return 'No page or open socket pins them, which leaves swapped pages, writeback or a kernel fault.';
  return `They are pinned by ${pins.join(', and by ')}.`;
}

export const dyingCgroups: Rule = {
  id: 'dying-cgroups',
  severity: 'warning',
  find(context) {
    const { cgroups: { living = 0, dying = 0, version = 2 } = {}, census } = context.readings;
    const [part] = context.partsOf('percpu', 'dying-cgroups');
    const bytes = part?.bytes ?? 0;
    // Cached files are given back when memory runs short, and their cgroups with them.
    const pinning = sumOf(census?.dyingCharges ?? [], (each) =>
      each.use === 'page-cache' ? 0 : each.bytes,
    );
    const isCostly = bytes + pinning >= DYING.leastShare * context.totalBytes;
    if (dying < (isCostly ? DYING.fewest : DYING.alwaysFrom) || dying < living) return [];
    const groups = context.readings.dyingGroups ?? [];
    const [largest] = groups;
    return [
      {
        category: 'percpu',
        part,
        bytes,
        lead: `The kernel has yet to free ${formatCount(dying)} dying cgroups, which were removed but take about ${context.amount(bytes)} of per-CPU memory`,
        holder: largest?.pins[0]?.pattern.startsWith('/')
          ? { path: fixedFolderOf(largest.pins[0].pattern) }
          : undefined,
        evidence: [
          ...groups
            .slice(0, GROUPS_NAMED)
            .filter(({ count }) => count >= dying / 10)
            .map(groupSentence),
          pinsOfDying(context),
        ],
        next: context.needsRoot ? 'sudo trace-pages explain' : COUNT_DYING[version],
      },
    ];
  },
};
