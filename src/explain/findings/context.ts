// What every rule for findings works from.
import { formatBytes, sumOf } from '../../support/units';
import { categoryOf, type Account, type CacheFill, type Figure, type Part } from '../model';
import type { CategoryName } from '../../profile/model';
import { accountOf } from '../account/build';
import { bytesIn } from '../account/parts';
import type { Readings } from '../readings/readings';
import type { TracedSpoiler } from '../readings/spoiled-blocks';
import { reconciled } from '../account/reconcile';
import type { CountedRates } from '../../growth/counted-rate';

const LEAST_BYTES = 16 * 2 ** 20;
const LEAST_IN_CGROUP_BYTES = 4 * 2 ** 20;
// Past this much RAM, what a healthy kernel takes no longer grows in step with it.
const LARGE_HOST_BYTES = 64 * 2 ** 30;
/** The share of RAM from which most things stand out. */
export const NOTABLE = 0.03;
// A healthy kernel has tens of megabytes in a sum, such as all unreclaimable slab, on any host.
const LEAST_OF_SUM_BYTES = 64 * 2 ** 20;
// Where the size of RAM is not known, something stands out from this share of all that is, if it
// would also be much for any host.
const NOTABLE_OF_KNOWN = 0.2;
const LEAST_WITHOUT_TOTAL_BYTES = 2 ** 30;

export interface GrowthSpan {
  /** Absent between two readings that do not tell their times. */
  readonly durationMs?: number;
  readonly wasTraced: boolean;
  /** It compares two readings that were taken apart, and did not itself wait. */
  readonly isSinceBase?: boolean;
  /** Present if the earlier of those is of another host. */
  readonly baseHost?: string;
  /** Of the kernel's counters during a trace. */
  readonly rates?: CountedRates;
  readonly cacheFills?: readonly CacheFill[];
  /** The earlier reading, if it is of the same host. */
  readonly before?: Readings;
  readonly spoiler?: TracedSpoiler;
}

export class Context {
  readonly totalBytes: number;
  readonly readings: Readings;

  constructor(
    readonly account: Account,
    readings: Readings,
    readonly watch?: GrowthSpan,
  ) {
    this.readings = reconciled(readings).readings;
    this.totalBytes =
      account.workload?.limitBytes ??
      account.totalBytes ??
      readings.ramBytes ??
      bytesIn(account.categories);
  }

  get knowsRam(): boolean {
    return (this.account.totalBytes ?? this.readings.ramBytes) !== undefined;
  }

  threshold(share = NOTABLE): number {
    if (this.account.workload) return Math.max(LEAST_IN_CGROUP_BYTES, share * this.totalBytes);
    const least = share > NOTABLE ? LEAST_OF_SUM_BYTES : LEAST_BYTES;
    if (this.knowsRam) {
      const scale = Math.min(this.totalBytes, Math.sqrt(this.totalBytes * LARGE_HOST_BYTES));
      return Math.max(least, share * scale);
    }
    const ofKnown = Math.min(1, share / NOTABLE) * NOTABLE_OF_KNOWN * this.totalBytes;
    // A cgroup at its limit is all known, and growth needs no total to be seen as such.
    const needsTotal = share >= NOTABLE && this.account.cgroup === undefined;
    return Math.max(needsTotal ? LEAST_WITHOUT_TOTAL_BYTES : least, ofKnown);
  }

  /** Without what this program has in it. */
  figureOf(name: CategoryName): Figure | undefined {
    const whole = categoryOf(this.account, name);
    if (!whole) return undefined;
    const own = whole.parts.filter((part) => this.isOwn(part));
    const { bytes, basis, growthBytes } = whole;
    // Where the earlier reading does not list its parts, they may well be all of the growth.
    const ownGrowth = sumOf(
      own,
      (part) => part.growthBytes ?? Math.min(part.bytes, Math.max(0, growthBytes ?? 0)),
    );
    return {
      bytes: bytes - bytesIn(own),
      basis,
      growthBytes: growthBytes && growthBytes - ownGrowth,
    };
  }

  bytesOf(name: CategoryName): number {
    return this.figureOf(name)?.bytes ?? 0;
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
    const isShown = this.account.totalBytes !== undefined && share >= 1 && share <= 100;
    const { isContainerView, numaNodes, workload } = this.account;
    const ofCgroup = workload && (workload.limitBytes === undefined ? 'its usage' : 'its limit');
    const whole = ofCgroup
      ? ofCgroup
      : isContainerView
        ? 'its limit'
        : numaNodes
          ? 'that memory'
          : 'RAM';
    return `${formatBytes(bytes)}${isShown ? ` (${Math.round(share)}% of ${whole})` : ''}`;
  }

  get needsRoot(): boolean {
    return this.account.gaps.some(({ needsRoot }) => needsRoot);
  }
}

/** Without the files and folders, which take most of an account's time. */
export function contextOfTotals(readings: Readings): Context {
  const totals = { ...readings, contents: undefined };
  return new Context(accountOf(totals), totals);
}
