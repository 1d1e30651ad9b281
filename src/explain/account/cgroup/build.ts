// Puts every byte that is charged to one cgroup in one category.
import { CATEGORIES, type CategoryName } from '../../../profile/model';
import { lastNameOf } from '../../../support/paths';
import { formatBytes, sumOf } from '../../../support/units';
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

/** What its processes are known to hold in each category. */
function heldByProcesses({ pageSize }: Readings, members: Members): Map<CategoryName, Part[]> {
  const { bpfMaps, pipes } = members;
  const mapsIn = (wanted: string): Part[] =>
    bpfMapParts(bpfMaps.filter(({ place }) => place === wanted));
  const stackBytes = Math.max(STACK_BYTES, pageSize);
  return new Map([
    ['anon', byProcess(members, ({ anonBytes }) => anonBytes)],
    ['page-table', byProcess(members, ({ pageTableBytes }) => pageTableBytes)],
    ['kernel-stack', byProcess(members, ({ threads }) => threads * stackBytes, 'estimated')],
    ['vmalloc', mapsIn('vmalloc')],
    ['percpu', mapsIn('percpu')],
    ['pipe', partsByName('process', pipes, ({ process }) => `pipes of ${process.name}`)],
  ]);
}

/** `sock` has TCP and UDP. The pages of Unix sockets are in no line, and so in what the lines leave. */
function networkOf(
  { stat: { sock } }: WorkloadReading,
  { sockets }: Members,
  leftBytes: number,
): Category | undefined {
  const inPages = sumOf(sockets, ({ pageBytes = 0 }) => pageBytes);
  const beyond = Math.min(leftBytes, inPages - (sock ?? 0));
  const parts = partsByName(
    'process',
    sockets,
    ({ process }) => `sockets of ${process.name}`,
    'estimated',
  );
  if (beyond >= USUAL_SKEW_BYTES)
    return category('network', (sock ?? 0) + beyond, parts, { basis: 'estimated' });
  return sock === undefined ? undefined : category('network', sock, parts);
}

function categoriesOf(readings: Readings, workload: WorkloadReading): Category[] {
  const { stat, contents } = workload;
  const members = membersOf(readings, workload);
  const held = heldByProcesses(readings, members);
  const lines = new Map<CategoryName, number | undefined>([
    ['anon', stat.anon],
    ['page-table', stat.pagetables && statSum(workload, 'pagetables', 'sec_pagetables')],
    ['kernel-stack', stat.kernel_stack],
    ['vmalloc', stat.vmalloc],
    ['percpu', stat.percpu],
    ['compressed', stat.zswap],
    ['hugetlb', stat.hugetlb],
  ]);
  const categories = [...ofFiles(workload, members), slabOfCgroup(readings, workload)];
  for (const [name, bytes] of lines)
    if (bytes !== undefined) categories.push(category(name, bytes, held.get(name)));
  const known = (): Category[] => categories.filter((each) => each !== undefined);

  // Without a sample, cgroup v1's slab stands for all of the kernel's memory, which leaves nothing.
  const isKernelOneFigure = stat.slab_reclaimable === undefined && !contents?.slabCaches;
  const leftBytes = (): number =>
    isKernelOneFigure ? 0 : Math.max(0, usageOf(workload) - bytesIn(known()) - (stat.sock ?? 0));
  for (const [name, parts] of held) {
    const bytes = lines.get(name) === undefined ? Math.min(leftBytes(), bytesIn(parts)) : 0;
    if (bytes > 0) categories.push(category(name, bytes, parts, { basis: 'estimated' }));
  }
  categories.push(networkOf(workload, members, leftBytes()));
  categories.push(
    category('unaccounted', usageOf(workload) - bytesIn(known()), [], { basis: 'estimated' }),
  );
  const position = ({ name }: Category): number => CATEGORIES.indexOf(name);
  return known().sort((a, b) => position(a) - position(b));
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
