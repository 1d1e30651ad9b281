// What every rule for findings works from.
import { formatBytes, formatDuration } from '../../support/units';
import { categoryOf, type Account, type CategoryName, type Part } from '../model';
import { bytesIn } from '../parts';
import type { Readings } from '../readings';

const LEAST_BYTES = 16 * 2 ** 20;
// Past this much RAM, what a healthy kernel takes no longer grows in step with it.
const LARGE_HOST_BYTES = 64 * 2 ** 30;
/** The share of RAM from which most things stand out. */
export const NOTABLE = 0.03;
// Where the size of RAM is not known, something stands out from this share of all that is.
const NOTABLE_OF_KNOWN = 0.2;
// A sum, such as all unreclaimable slab, always has that share, and so needs a size too.
const LEAST_OF_SUM_BYTES = 256 * 2 ** 20;

/** A finding, before what is known of its growth is added. */
export interface Observation {
  readonly category: CategoryName;
  readonly part?: Part;
  readonly bytes: number;
  /** A clause with a singular subject and no full stop, which "and grows by" can follow. */
  readonly lead: string;
  /** Whole sentences. */
  readonly evidence: readonly (string | false | undefined)[];
  readonly next: string;
}

export interface Watch {
  /** Absent between two readings that do not tell their times. */
  readonly durationMs?: number;
  readonly wasTraced: boolean;
  /** It compares two readings that were taken apart, and did not itself wait. */
  readonly isSinceBase?: boolean;
}

export class Context {
  readonly totalBytes: number;

  constructor(
    readonly account: Account,
    readonly readings: Readings,
    readonly watch?: Watch,
  ) {
    this.totalBytes = account.totalBytes ?? readings.ramBytes ?? bytesIn(account.categories);
  }

  private get knowsRam(): boolean {
    return (this.account.totalBytes ?? this.readings.ramBytes) !== undefined;
  }

  threshold(share = NOTABLE): number {
    if (!this.knowsRam) {
      const least = share > NOTABLE ? LEAST_OF_SUM_BYTES : LEAST_BYTES;
      return Math.max(least, Math.min(1, share / NOTABLE) * NOTABLE_OF_KNOWN * this.totalBytes);
    }
    const scale = Math.min(this.totalBytes, Math.sqrt(this.totalBytes * LARGE_HOST_BYTES));
    return Math.max(LEAST_BYTES, share * scale);
  }

  bytesOf(name: CategoryName): number {
    return categoryOf(this.account, name)?.bytes ?? 0;
  }

  /** Largest first, and without this program's own. */
  partsOf(name: CategoryName, ...types: Part['type'][]): Part[] {
    return (categoryOf(this.account, name)?.parts ?? []).filter(
      (part) => (types.length === 0 || types.includes(part.type)) && !this.isOwn(part),
    );
  }

  /** Its heap and its maps. A program that embeds the library can leak files like any other. */
  isOwn({ type, process }: Part): boolean {
    const isOfTool = type === 'process' || type === 'bpf-map';
    return isOfTool && process !== undefined && process.pid === this.readings.ownPid;
  }

  /** Such as "2.0 GiB (8% of RAM)". */
  amount(bytes: number): string {
    const share = (100 * bytes) / this.totalBytes;
    const isShown = this.account.totalBytes !== undefined && share >= 1;
    return `${formatBytes(bytes)}${isShown ? ` (${Math.round(share)}% of RAM)` : ''}`;
  }

  get needsRoot(): boolean {
    return this.account.gaps.some(({ needsRoot }) => needsRoot);
  }

  /** A command that traces, or another where not even root could run that. */
  ifTraceable(command: string, otherwise: string): string {
    return this.needsRoot ? `sudo ${command}` : this.readings.census ? command : otherwise;
  }

  /** The next step towards the code that takes some memory. `flags` narrow a trace down to it. */
  findOwner(flags: string): string {
    if (this.needsRoot) return 'sudo trace-pages explain --duration 30s';
    if (this.watch?.durationMs === undefined || this.watch.isSinceBase)
      return 'trace-pages explain --duration 30s';
    if (this.watch.wasTraced) return `trace-pages leaks --duration 10m ${flags}`;
    return `trace-pages explain --duration ${formatDuration(Math.max(600_000, 10 * this.watch.durationMs))}`;
  }
}
