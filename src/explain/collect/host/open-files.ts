// The memory behind processes' open files. Reading a descriptor's link never enters its filesystem,
// and only files that are known to be in memory are looked at any closer.
import { statSync } from 'node:fs';
import type { Readings, SocketUse, UnlinkedFile } from '../../readings/readings';
import type { Process, ProcessUse } from '../../../kernel-files/counters';
import { fieldIn } from '../../../kernel-files/bpf-map';
import { paced } from '../../../support/pacing';
import { counted, formatCount } from '../../../support/units';
import { targetOf } from '../../../host/system-files';
import { descriptorBudget, Descriptors } from './descriptors';
import type { HostFiles } from '../../../host/host-files';
import type { SocketQueue } from './socket-queues';
import { isOnTmpfs, type Tmpfs } from './tmpfs';

const DELETED = ' (deleted)';
const BLOCK_BYTES = 512;
// Others export a card's own memory, or pages that are counted as shmem.
const EXPORTERS_OF_OWN_PAGES = /system|cma|videobuf|^ion/;
const DMA_BUF_STATISTICS = '/sys/kernel/dmabuf/buffers';

type DmaBuffer = NonNullable<Readings['dmaBuffers']>[number];

export interface MapDescription {
  readonly fdinfo: string;
  readonly name?: string;
  readonly process?: Process;
}

export interface OpenFiles extends Pick<
  Readings,
  'unlinkedFiles' | 'dmaBuffers' | 'sockets' | 'openPipes'
> {
  /** By the id of the map. */
  readonly openMaps: ReadonlyMap<number, MapDescription>;
}

class Scan {
  // Each file counts once, under the first process that has it open.
  readonly unlinkedFiles = new Map<string, UnlinkedFile>();
  readonly dmaBuffers = new Map<string, DmaBuffer>();
  readonly sockets = new Map<Process, SocketUse>();
  readonly pipes = new Map<Process, number>();
  readonly openMaps = new Map<number, MapDescription>();

  constructor(
    private readonly files: HostFiles,
    private readonly descriptors: Descriptors,
    private readonly tmpfs: Tmpfs,
    private readonly queues: Map<number, SocketQueue>,
  ) {}

  visit(process: Process, descriptor: string): void {
    const link = this.files.path(`/proc/${process.pid}/fd/${descriptor}`);
    const target = targetOf(link);
    if (target === undefined) return;
    this.descriptors.spend();
    const fdinfo = (): string => {
      this.descriptors.spend();
      return this.files.optional(`/proc/${process.pid}/fdinfo/${descriptor}`);
    };

    if (target.startsWith('pipe:[')) this.pipes.set(process, (this.pipes.get(process) ?? 0) + 1);
    else if (target.startsWith('socket:[')) this.noteSocket(process, Number(target.slice(8, -1)));
    else if (/^(\/|anon_inode:)dmabuf(:|$)/.test(target)) this.noteDmaBuffer(process, fdinfo());
    else if (target.endsWith(DELETED)) this.noteUnlinked(process, link, target, fdinfo());
    else if (target === 'anon_inode:bpf-map') this.noteMap(process, fdinfo());
  }

  /** Also finds buffers that are only mapped or that a driver holds, where the kernel lists them. */
  addListedDmaBuffers(): void {
    for (const inode of this.files.names(DMA_BUF_STATISTICS)) {
      const read = (file: string): string =>
        this.files.optional(`${DMA_BUF_STATISTICS}/${inode}/${file}`).trim();
      this.addDmaBuffer(inode, read('exporter_name'), Number(read('size')));
    }
  }

  private noteMap(process: Process, fdinfo: string): void {
    const id = Number(fieldIn(fdinfo, 'map_id'));
    if (!this.openMaps.has(id)) this.openMaps.set(id, { fdinfo, process });
  }

  private noteSocket(process: Process, inode: number): void {
    const queue = this.queues.get(inode);
    if (!queue) return;
    this.queues.delete(inode);
    const { bytes = 0, pageBytes = 0, count = 0 } = this.sockets.get(process) ?? {};
    this.sockets.set(process, {
      process,
      bytes: bytes + queue.bytes,
      pageBytes: pageBytes + (queue.isTcp ? queue.bytes : 0),
      count: count + 1,
    });
  }

  private noteDmaBuffer(process: Process, fdinfo: string): void {
    const inode = fieldIn(fdinfo, 'ino') ?? `unknown ${this.dmaBuffers.size}`;
    const exporter = fieldIn(fdinfo, 'exp_name') ?? '';
    this.addDmaBuffer(inode, exporter, Number(fieldIn(fdinfo, 'size')), process);
  }

  private addDmaBuffer(inode: string, exporter: string, bytes: number, process?: Process): void {
    if (bytes > 0 && EXPORTERS_OF_OWN_PAGES.test(exporter) && !this.dmaBuffers.has(inode))
      this.dmaBuffers.set(inode, { name: `dma-buf from ${exporter}`, bytes, process });
  }

  private noteUnlinked(process: Process, link: string, target: string, fdinfo: string): void {
    const mountId = Number(fieldIn(fdinfo, 'mnt_id'));
    const mount = this.tmpfs.namesById.get(mountId);
    // A memfd is on a mount of the kernel's own, which no namespace lists.
    const isMemfd = target.startsWith('/memfd:') && !this.tmpfs.namesById.has(mountId);
    if (!isMemfd && mount === undefined) return;
    try {
      const { dev, ino, blocks, nlink } = statSync(link);
      const id = `${dev} ${ino}`;
      if (blocks === 0 || nlink > 0 || this.unlinkedFiles.has(id) || !isOnTmpfs(link)) return;
      const name = target.slice(isMemfd ? 1 : 0, -DELETED.length);
      this.unlinkedFiles.set(id, { name, bytes: blocks * BLOCK_BYTES, process, mount });
    } catch {
      // It has just been closed.
    }
  }
}

export async function readOpenFiles(
  files: HostFiles,
  processes: readonly ProcessUse[],
  tmpfs: Tmpfs,
  queues = new Map<number, SocketQueue>(),
): Promise<OpenFiles> {
  const descriptors = new Descriptors(files, descriptorBudget(files));
  const scan = new Scan(files, descriptors, tmpfs, queues);
  await paced(descriptors.of(processes), (descriptor) => scan.visit(...descriptor));
  scan.addListedDmaBuffers();

  const source = '/proc/PID/fd';
  const missing = 'who holds deleted files, memfds and sockets';
  const some = (count: number): string => counted(count, 'process', 'processes');
  const { denied, unfinished, budget } = descriptors;
  if (denied > 0) files.lacks(source, missing, `permission denied for ${some(denied)}`, true);
  if (unfinished.size > 0) {
    const reason = `it stopped short for ${some(unfinished.size)}, as looking at over ${formatCount(budget)} descriptors would take too much of the kernel's memory`;
    files.lacks(source, `some of ${missing}`, reason);
  }
  return {
    unlinkedFiles: [...scan.unlinkedFiles.values()],
    dmaBuffers: [...scan.dmaBuffers.values()],
    sockets: [...scan.sockets.values()],
    openPipes: [...scan.pipes].map(([process, count]) => ({ process, count })),
    openMaps: scan.openMaps,
  };
}
