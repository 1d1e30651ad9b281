// Findings on memory that a process can give back.
import { shellQuoted } from '../../support/printable';
import { counted, formatBytes, sumOf } from '../../support/units';
import type { CategoryName, Part } from '../model';
import { bytesIn, partsByName, partTitle, withPid } from '../parts';
import type { Process } from '../readings';
import { lacksMainCategory } from '../untold';
import type { Context, Observation } from './context';

const SHARES = { mount: 0.05, unnamedShmem: 0.1, pageTable: 0.05, unmapped: 0.05 };
// Programs are meant to use memory, so theirs stands out only on a host that is running out.
const SHORTAGE = { availableBelow: 0.1, anonFrom: 0.25 };

function largestSentence(largest: Part | undefined, unit?: string): string | undefined {
  if (!largest) return undefined;
  const count = unit && largest.count ? ` in ${counted(largest.count, unit)}` : '';
  return `${partTitle({ ...largest, name: largest.process?.name ?? largest.name })} has the most: ${formatBytes(largest.bytes)}${count}.`;
}

function inspect(
  context: Context,
  part: { readonly process?: Process } | undefined,
  command: (pid: number) => string,
): string {
  // The processes in a report of the kernel have ended, or their ids have passed to others.
  if (context.readings.paste) return 'trace-pages explain';
  if (part?.process) return command(part.process.pid);
  return context.needsRoot ? 'sudo trace-pages explain' : 'trace-pages explain --all';
}

function processObservation(
  context: Context,
  category: CategoryName,
  subject: string,
): Observation {
  const [largest] = context.partsOf(category, 'process');
  const bytes = context.bytesOf(category);
  return {
    category,
    bytes,
    lead: `${subject} takes ${context.amount(bytes)}`,
    evidence: [largestSentence(largest)],
    next: inspect(context, largest, (pid) => `cat /proc/${pid}/status`),
  };
}

/** A sentence with a space after it, or nothing more, if the host is running out of memory. */
function shortageIn(context: Context): string | undefined {
  const {
    account,
    readings: { incident },
  } = context;
  if (incident?.cgroup) return undefined;
  if (incident?.type === 'oom' && incident.order !== -1) return '';
  const { availableBytes } = account;
  if (
    availableBytes === undefined &&
    (account.totalBytes === undefined || lacksMainCategory(account))
  )
    return undefined;
  // Kernels before 3.14 have no MemAvailable, and nor have the kernel's reports.
  const bytes = availableBytes ?? context.bytesOf('free') + context.bytesOf('page-cache');
  if (bytes >= SHORTAGE.availableBelow * context.totalBytes) return undefined;
  return `Only ${formatBytes(bytes)} is ${availableBytes === undefined ? 'free or in cached files' : 'available'}. `;
}

function byProcess(context: Context): Observation[] {
  const shortage = shortageIn(context);
  const rules: [CategoryName, number, string][] = [
    [
      'anon',
      shortage !== undefined ? SHORTAGE.anonFrom * context.totalBytes : Infinity,
      `${shortage}Programs' own memory`,
    ],
    [
      'page-table',
      context.threshold(SHARES.pageTable),
      "The space for page tables, which map programs' memory,",
    ],
    ['kernel-stack', context.threshold(), "The space for threads' kernel stacks"],
  ];
  return rules
    .filter(([category, least]) => context.bytesOf(category) >= least)
    .map(([category, , subject]) => processObservation(context, category, subject));
}

function unmapped(context: Context): Observation[] {
  const [part] = context.partsOf('anon', 'unmapped');
  if (!part || part.bytes < context.threshold(SHARES.unmapped)) return [];
  return [
    {
      category: 'anon',
      part,
      bytes: part.bytes,
      lead: `Memory that was a program's or a file's, and is now neither, takes ${context.amount(part.bytes)}`,
      evidence: ['It can be pages that a driver has pinned, or the freed parts of huge pages.'],
      next: "grep -E 'foll_pin|thp_deferred' /proc/vmstat",
    },
  ];
}

function shmemPart(context: Context, part: Part): Pick<Observation, 'lead' | 'evidence' | 'next'> {
  const amount = context.amount(part.bytes);
  if (part.type === 'mount') {
    const path =
      context.readings.tmpfsMounts?.find(({ name }) => name === part.name)?.path ?? part.name;
    return {
      lead: `The tmpfs ${part.name} holds ${amount}`,
      evidence: ['Its files stay in memory until they are deleted.'],
      next: `du -ahx ${shellQuoted(path)} | sort -h | tail`,
    };
  }
  if (part.type === 'sysv')
    return {
      lead: `${partTitle(part)} takes ${amount}`,
      evidence: ['It outlives the processes that use it.'],
      next: 'ipcs -mp',
    };
  return {
    lead: `The ${part.type === 'memfd' ? 'in-memory file ' : ''}${partTitle(part)} takes ${amount}`,
    evidence: ['No folder lists it, and it is freed when the last process closes it.'],
    next: inspect(context, part, (pid) => `ls -l /proc/${pid}/fd`),
  };
}

function shmem(context: Context): Observation[] {
  const large = context
    .partsOf('shmem', 'mount', 'deleted-file', 'memfd', 'sysv')
    .filter(
      ({ type, bytes }) => bytes >= context.threshold(type === 'mount' ? SHARES.mount : undefined),
    );
  const named = large.map((part) => ({
    category: 'shmem' as const,
    part,
    bytes: part.bytes,
    ...shmemPart(context, part),
  }));
  const bytes = context.bytesOf('shmem') - bytesIn(large);
  // Where processes' files could not be looked at, one of them may hold all of it.
  const wasSearched = context.readings.unlinkedFiles !== undefined && !context.needsRoot;
  if (bytes < context.threshold(wasSearched ? SHARES.unnamedShmem : SHARES.mount)) return named;

  const mappers = (context.readings.processes ?? []).map((process) => ({
    process,
    bytes: process.shmemBytes,
  }));
  const [mapper] = mappers
    .sort((a, b) => b.bytes - a.bytes)
    .filter((each) => each.bytes >= bytes / 4);
  const rest: Observation = {
    category: 'shmem',
    bytes,
    lead: `${large.length > 0 ? 'Other shared' : 'Shared'} memory takes ${context.amount(bytes)}`,
    evidence: [
      `It can be ${context.readings.tmpfsMounts ? 'small ' : ''}tmpfs mounts, shared mappings, or the buffers of a graphics driver.`,
      mapper && `${withPid(mapper.process)} maps ${formatBytes(mapper.bytes)} of shared memory.`,
    ],
    next: inspect(context, mapper, (pid) => `pmap -x ${pid}`),
  };
  return [...named, rest];
}

/** With what they keep in slab and in page pools, which is under those in the account. */
function sockets(context: Context): Observation[] {
  const { census, socketBytes, sockets: byQueues } = context.readings;
  const holders = census?.sockets ?? byQueues ?? [];
  const unowned = bytesIn(context.partsOf('network', 'other'));
  const bytes = census
    ? bytesIn(holders) + unowned
    : (socketBytes?.tcp ?? 0) + (socketBytes?.udp ?? 0);
  if (bytes < context.threshold()) return [];
  const [largest] = partsByName('process', holders, ({ process }) => process.name).sort(
    (a, b) => b.bytes - a.bytes,
  );
  const inSlab = sumOf(holders, ({ slabBytes = 0 }) => slabBytes);
  return [
    {
      category: 'network',
      bytes,
      lead: `Data that waits in sockets, unread or unsent, takes ${context.amount(bytes)}`,
      evidence: [
        largestSentence(largest, 'socket'),
        unowned >= bytes / 4 &&
          `${formatBytes(unowned)} is in TCP sockets that no process was found to have open.`,
        inSlab >= bytes / 10 && `${formatBytes(inSlab)} of it is under slab in the account.`,
      ],
      next: largest?.process
        ? `ss -tuxamp | grep -A1 pid=${largest.process.pid},`
        : `${context.needsRoot ? 'sudo ' : ''}ss -tuxamp`,
    },
  ];
}

function pipes(context: Context): Observation[] {
  const [bytes, [largest]] = [context.bytesOf('pipe'), context.partsOf('pipe')];
  if (bytes < context.threshold()) return [];
  return [
    {
      category: 'pipe',
      bytes,
      lead: `Data that waits in pipes takes ${context.amount(bytes)}`,
      evidence: [largestSentence(largest, 'pipe')],
      next: inspect(context, largest, (pid) => `ls -l /proc/${pid}/fd`),
    },
  ];
}

export function processObservations(context: Context): Observation[] {
  return [byProcess, unmapped, shmem, sockets, pipes].flatMap((rule) => rule(context));
}
