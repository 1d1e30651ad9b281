// The memory in each process's pipes and sockets.
import type { Census, PageGroup, Process, SocketUse } from '../../account/readings';
import { paced, steps } from '../../support/pacing';
import { sumOf } from '../../support/units';
import { recordsOf, type CensusPrograms } from './programs';

export type MeasuredFiles = Pick<
  Census,
  'pipes' | 'sockets' | 'tcpBytes' | 'inOpenFiles' | 'dyingSockets'
>;

interface OpenFile {
  readonly process: Process;
  readonly isPipe: boolean;
  readonly isReader: boolean;
  readonly pageBytes: number;
  readonly slabBytes: number;
  readonly tcpBytes: number;
  /** The bytes of each order in a sample of its pages. */
  readonly sampled: readonly number[];
  readonly cgroup?: string;
}

function* runOverProcesses(
  { object, cursor }: CensusPrograms,
  processes: readonly Process[],
): Generator<Process> {
  for (const process of processes) {
    cursor.set('position', 0);
    do {
      object.run('measure_open_files', BigInt(process.pid));
      yield process;
    } while (cursor.number('position') < cursor.number('end'));
  }
}

function byProcess(files: readonly OpenFile[]): SocketUse[] {
  const sums = new Map<Process, Required<SocketUse>>();
  for (const { process, ...file } of files) {
    const { pageBytes = 0, slabBytes = 0, count = 0 } = sums.get(process) ?? {};
    const sum = { pageBytes: pageBytes + file.pageBytes, slabBytes: slabBytes + file.slabBytes };
    // TCP's own count also has what is in page pools.
    const bytes =
      (sums.get(process)?.bytes ?? 0) + Math.max(file.pageBytes + file.slabBytes, file.tcpBytes);
    sums.set(process, { process, ...sum, bytes, count: count + 1 });
  }
  return [...sums.values()];
}

function pageGroupsOf(files: readonly OpenFile[]): PageGroup[] {
  const groups = new Map<string, PageGroup>();
  for (const { sampled, cgroup, pageBytes } of files) {
    const inSample = sumOf(sampled, Number);
    for (const [order, bytesOfOrder] of sampled.entries()) {
      // Without a sample, the pages are of the order that the network stack tries first.
      const share = inSample > 0 ? bytesOfOrder / inSample : Number(order === sampled.length - 1);
      const key = `${order} ${cgroup}`;
      const bytes = (groups.get(key)?.bytes ?? 0) + Math.round(share * pageBytes);
      groups.set(key, { order, isCompound: order > 0, cgroup, bytes });
    }
  }
  return [...groups.values()];
}

export async function measureOpenFiles(
  programs: CensusPrograms,
  processes: readonly Process[],
  cgroupsByAddress: ReadonlyMap<bigint, string>,
): Promise<MeasuredFiles> {
  const layout = programs.layouts.open_file;
  const byId = new Map<bigint, OpenFile>();
  const dyingCgroups = new Map<Process, Set<bigint>>();

  const note = (process: Process, record: Buffer): void => {
    const [id, dying] = [layout.word(record, 'id'), layout.word(record, 'dying_cgroup')];
    if (dying)
      dyingCgroups.set(process, (dyingCgroups.get(process) ?? new Set<bigint>()).add(dying));
    // A file counts once. A pipe goes to a process that could read it, if there is one.
    const isReader = layout.number(record, 'is_reader') !== 0;
    if (byId.has(id) && (byId.get(id)?.isReader || !isReader)) return;
    const sampled = layout.bytes(record, 'sampled_by_order');
    byId.set(id, {
      process,
      isReader,
      isPipe: layout.number(record, 'is_pipe') !== 0,
      pageBytes: layout.number(record, 'page_bytes'),
      slabBytes: layout.number(record, 'slab_bytes'),
      tcpBytes: layout.number(record, 'tcp_bytes'),
      sampled: [...steps(sampled.length, 4)].map((at) => sampled.readUInt32LE(at)),
      cgroup: cgroupsByAddress.get(layout.word(record, 'memcg')),
    });
  };
  await paced(
    runOverProcesses(programs, processes),
    (process) => recordsOf(programs).forEach((record) => note(process, record)),
    1,
  );

  const files = [...byId.values()];
  return {
    pipes: byProcess(files.filter(({ isPipe }) => isPipe)),
    sockets: byProcess(files.filter(({ isPipe }) => !isPipe)),
    tcpBytes: sumOf(files, ({ tcpBytes }) => tcpBytes),
    inOpenFiles: pageGroupsOf(files),
    dyingSockets: [...dyingCgroups].map(([process, { size }]) => ({ process, count: size })),
  };
}
