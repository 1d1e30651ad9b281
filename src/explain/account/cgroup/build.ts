// Puts every byte that is charged to one cgroup in one category.
import { CATEGORIES, type CategoryName } from '../../../profile/model';
import { lastNameOf } from '../../../support/paths';
import { formatBytes } from '../../../support/units';
import type { Account, Category, Part } from '../../model';
import type { Readings } from '../../readings/readings';
import { statSum, type WorkloadReading } from '../../readings/workloads';
import { bpfMapParts } from '../categories/kernel-buffers';
import { byProcess, cachedFileParts, shmemParts } from '../categories/programs';
import { bytesIn, category, holderOf, partsByName } from '../parts';
import { fileParts } from '../paths';
import { membersOf, type Members } from './members';
import { slabOfCgroup } from './slab';
import { droppableFilesOf, listedWorkloads, summaryOf, usageOf } from './summary';

export const ONE_FIGURE =
  "cgroup v1 has one figure for all of the kernel's memory. It is shown as slab, which is usually most of it.";
const STACK_BYTES = 16_384;
// Each CPU charges a cgroup ahead of need, and adds to its counters in steps.
const USUAL_SKEW_BYTES = 4 * 2 ** 20;

/** A file that no folder lists is held by the process that has it open. */
function withHolders(parts: readonly Part[], members: Members): Part[] {
  return parts.map((part) => {
    const isUnlisted = part.type === 'file' && (!part.name.startsWith('/') || part.deletedBytes);
    const open = members.unlinkedFiles.filter(
      ({ name }) => isUnlisted && lastNameOf(name) === lastNameOf(part.name),
    );
    const process = holderOf(open);
    const inner = part.parts && { parts: withHolders(part.parts, members) };
    return { ...part, ...inner, ...(process && { process }) };
  });
}

function ofFiles(workload: WorkloadReading, members: Members): (Category | undefined)[] {
  const {
    stat: { file, shmem, unevictable = 0 },
    contents,
  } = workload;
  const cached = file && Math.max(0, file - (shmem ?? 0));
  const pinned = Math.min(unevictable, (cached ?? 0) - droppableFilesOf(workload));
  const sampled = contents?.files.filter(({ use, path }) => use === 'shmem' && path) ?? [];
  const inShmem =
    sampled.length > 0
      ? withHolders(fileParts(sampled, contents?.containerRoots), members)
      : shmemParts(members, shmem).map((part): Part => ({ ...part, basis: 'estimated' }));
  return [
    category('page-cache', cached, cachedFileParts(contents, Math.max(0, pinned))),
    category('shmem', shmem, inShmem),
  ];
}

/** These have no line in cgroup v1, or none at all, so each gets no more than is left. */
function claimsOf(readings: Readings, members: Members): Map<CategoryName, Part[]> {
  const { processes, bpfMaps, pipes = [], sockets } = members;
  const maps = (...places: string[]): Part[] =>
    bpfMapParts(bpfMaps.filter(({ place }) => places.includes(place)));
  const stackBytes = Math.max(STACK_BYTES, readings.pageSize);
  const inPages = sockets.map((each) => ({ ...each, bytes: each.pageBytes ?? 0 }));
  return new Map([
    ['page-table', byProcess({ processes }, ({ pageTableBytes }) => pageTableBytes)],
    ['kernel-stack', byProcess({ processes }, ({ threads }) => threads * stackBytes, 'estimated')],
    ['vmalloc', maps('vmalloc')],
    ['percpu', maps('percpu')],
    ['pipe', partsByName('process', pipes, ({ process }) => `pipes of ${process.name}`)],
    [
      'network',
      partsByName('process', inPages, ({ process }) => `sockets of ${process.name}`, 'estimated'),
    ],
  ]);
}

function categoriesOf(readings: Readings, workload: WorkloadReading): Category[] {
  const { stat } = workload;
  const members = membersOf(readings, workload);
  const claims = claimsOf(readings, members);
  const pageTables = stat.pagetables && statSum(workload, 'pagetables', 'sec_pagetables');
  const sockets = partsByName(
    'process',
    members.sockets,
    ({ process }) => `sockets of ${process.name}`,
    'estimated',
  );
  const slab = slabOfCgroup(readings, workload);
  const categories = [
    category(
      'anon',
      stat.anon,
      byProcess(members, ({ anonBytes }) => anonBytes),
    ),
    ...ofFiles(workload, members),
    slab,
    ...(
      [
        ['page-table', pageTables],
        ['kernel-stack', stat.kernel_stack],
        ['vmalloc', stat.vmalloc],
        ['percpu', stat.percpu],
        ['compressed', stat.zswap],
        ['hugetlb', stat.hugetlb],
      ] as const
    ).map(([name, bytes]) =>
      bytes === undefined ? undefined : category(name, bytes, claims.get(name)),
    ),
  ].filter((each) => each !== undefined);

  const usage = usageOf(workload);
  const leftBytes = (): number => usage - bytesIn(categories) - (stat.sock ?? 0);
  const isKernelOneFigure = stat.slab_reclaimable === undefined && !workload.contents?.slabCaches;
  for (const [name, parts] of isKernelOneFigure ? [] : claims) {
    if (name === 'network' || parts.length === 0 || categories.some((each) => each.name === name))
      continue;
    const bytes = Math.max(0, Math.min(leftBytes(), bytesIn(parts)));
    categories.push(...[category(name, bytes, parts, { basis: 'estimated' }) ?? []].flat());
  }
  // `sock` has TCP and UDP. The pages of Unix sockets are in no line.
  const inUnix = Math.max(
    0,
    Math.min(leftBytes(), bytesIn(claims.get('network')) - (stat.sock ?? 0)),
  );
  const beyond = isKernelOneFigure || inUnix < USUAL_SKEW_BYTES ? 0 : inUnix;
  const network =
    (stat.sock ?? (beyond || undefined)) === undefined
      ? undefined
      : category('network', (stat.sock ?? 0) + beyond, sockets, {
          basis: beyond ? 'estimated' : 'counted',
        });
  if (network) categories.push(network);
  const rest = category('unaccounted', usage - bytesIn(categories), [], { basis: 'estimated' });
  const position = ({ name }: Category): number => CATEGORIES.indexOf(name);
  return [...categories, ...(rest ? [rest] : [])].sort((a, b) => position(a) - position(b));
}

function notesOn(readings: Readings, workload: WorkloadReading, leftBytes: number): string[] {
  const { stat, contents, version, bytes } = workload;
  const own = membersOf(readings, workload).processes.find(({ pid }) => pid === readings.ownPid);
  return [
    ...(readings.notes ?? []),
    readings.isInChosenCgroup &&
      "This is the account of the container that it runs in. For the host's, run trace-pages explain on the host.",
    own && `${formatBytes(own.anonBytes)} of anon is this program itself.`,
    bytes === undefined &&
      `The usage is the sum of the lines of memory.stat. Add ${version === 1 ? 'memory.usage_in_bytes and memory.kmem.usage_in_bytes' : 'memory.current and memory.max'} for the kernel's own figures.`,
    version === 1 && stat.kernel !== undefined && !contents?.slabCaches && ONE_FIGURE,
    leftBytes < -USUAL_SKEW_BYTES &&
      `The lines of memory.stat add up to ${formatBytes(-leftBytes)} more than the usage, so unaccounted is negative. The kernel does not keep them in step.`,
  ].filter((note) => typeof note === 'string');
}

export function accountOfCgroup(readings: Readings, workload: WorkloadReading): Account {
  const { inputs, host, kernel, pageSize, census, gaps } = readings;
  const categories = categoriesOf(readings, workload);
  const below = workload.cgroup === readings.chosenCgroup ? listedWorkloads(readings) : [];
  return {
    ...(inputs && { inputs }),
    cgroup: workload.cgroup,
    workload: summaryOf(readings, workload),
    ...(host && { host }),
    ...(kernel && { kernel }),
    pageSize,
    depth: census ? 'census' : 'counters',
    totalBytes: usageOf(workload),
    categories,
    ...(below.length > 0 && { workloads: below }),
    gaps,
    notes: notesOn(readings, workload, categories.at(-1)?.bytes ?? 0),
  };
}
