// Lists processes' descriptors, within a budget. For each entry of /proc/PID/fd or fdinfo that is
// listed or read, the kernel makes a dentry and an inode, and keeps them until memory runs short.
import { opendirSync, statSync } from 'node:fs';
import { totalmem } from 'node:os';
import type { Process, ProcessUse } from '../../../kernel-files/counters';
import { tightestHeadroom } from '../../../host/memory-headroom';
import { isDenied, type HostFiles } from '../../../host/host-files';

const BYTES_PER_ENTRY = 900;
const BUDGET = {
  leastBytes: 16 * 2 ** 20,
  mostBytes: 256 * 2 ** 20,
  shareOfRam: 0.001,
  shareOfHeadroom: 0.125,
};
// A number that is not in use costs the kernel nothing, and this process a little time.
const NUMBERS_TRIED_PER_ENTRY = 4;
const OWN_ENTRIES = 1024;

export function descriptorBudget(files: HostFiles): number {
  const { leastBytes, mostBytes, shareOfRam, shareOfHeadroom } = BUDGET;
  const wanted = Math.min(mostBytes, Math.max(leastBytes, shareOfRam * totalmem()));
  const affordable = shareOfHeadroom * Math.max(0, tightestHeadroom(files).bytes);
  return Math.floor(Math.min(wanted, affordable) / BYTES_PER_ENTRY);
}

export class Descriptors {
  denied = 0;
  readonly unfinished = new Set<Process>();
  private spent = 0;

  constructor(
    private readonly files: HostFiles,
    readonly budget: number,
  ) {}

  /** Call it for each entry that was found, or read in fdinfo. */
  spend(): void {
    this.spent++;
  }

  /** Those with few come first, and leave the rest of their equal share to those with many. */
  *of(processes: readonly ProcessUse[]): Generator<[Process, string]> {
    const slotsOf = ({ descriptorSlots = 0 }: ProcessUse): number => descriptorSlots;
    const fewestFirst = processes.toSorted((a, b) => slotsOf(a) - slotsOf(b));
    for (const [index, process] of fewestFirst.entries()) {
      const share = (this.budget - this.spent) / (fewestFirst.length - index);
      // Unless this process's own maps are found, they pass for someone else's.
      const least = process.pid === globalThis.process.pid ? OWN_ENTRIES : 0;
      try {
        for (const name of this.namesIn(process, slotsOf(process), Math.max(least, share)))
          yield [process, name];
      } catch (error) {
        if (isDenied(error)) this.denied++;
      }
    }
  }

  private *namesIn(process: Process, slots: number, share: number): Generator<string> {
    const path = this.files.path(`/proc/${process.pid}/fd`);
    const end = this.spent + share;
    const folder = opendirSync(path, { bufferSize: 256 });
    try {
      // From Linux 6.2 the folder's size is its count. Listing one makes over a thousand entries at once.
      if ((statSync(path).size || slots) <= share) {
        for (let entry; (entry = folder.readSync());) {
          if (this.spent >= end) return void this.unfinished.add(process);
          yield entry.name;
        }
        return;
      }
      for (let number = 0; number < slots; number++) {
        if (this.spent >= end || number >= NUMBERS_TRIED_PER_ENTRY * Math.max(share, 64))
          return void this.unfinished.add(process);
        yield String(number);
      }
    } finally {
      folder.closeSync();
    }
  }
}
