// Asks each kind for its piles, if the counters say that it may have a large one.
import { grouped } from '../../../support/grouped';
import { pacedMap } from '../../../support/pacing';
import { sumOf } from '../../../support/units';
import { bytesIn, largestFirst } from '../../account/parts';
import type { Found, PileKind } from '../../piles/kind';
import { leastBytesOf, type PileThresholds } from '../../piles/thresholds';
import type { PileSources } from '../../piles/sources';
import { pileKey, type Pile } from '../../readings/piles';

export const LEAST_PILE_BYTES = 2 ** 18;
const KEPT = { piles: 20, groups: 5 };

const bytesOf = (some: readonly Found[]): number => sumOf(some, ({ cost }) => cost.bytes);

function pileOf(sources: PileSources, kind: PileKind, members: readonly Found[]): Pile {
  const byProcess = [...grouped(members, ({ process }) => process?.pid).values()];
  const [ofLargest = []] = byProcess.sort((a, b) => bytesOf(b) - bytesOf(a));
  const largest = ofLargest.reduce((a, b) => (b.cost.bytes > a.cost.bytes ? b : a));
  const { cost: _, process, within, ...facts } = largest;
  const cost = members.reduce((all, each) => all.add(each.cost), sources.cost());
  const groups = [
    ...grouped(
      members.flatMap((each) => each.groups ?? []),
      ({ name }) => name,
    ),
  ]
    .map(([name, alike]) => ({ name, count: Math.round(sumOf(alike, ({ count }) => count)) }))
    .sort((a, b) => b.count - a.count);
  const queuedBytes = Math.round(sumOf(members, (each) => each.queuedBytes ?? 0));
  const plain = (whole: Pile['process']): Pile['process'] =>
    whole && { name: whole.name, pid: whole.pid, workload: whole.workload };
  return {
    ...facts,
    kind: kind.id,
    time: Date.now(),
    count: Math.round(sumOf(members, ({ count }) => count)),
    bytes: Math.round(cost.bytes),
    shares: cost.shares,
    ...(process && { process: plain(process), processes: byProcess.length }),
    within: within && { ...within, process: plain(within.process) },
    groups: groups.length > 0 ? groups.slice(0, KEPT.groups) : undefined,
    queuedBytes: queuedBytes || undefined,
    isRough: cost.isRough || undefined,
  };
}

/** The largest each have a pile of their own, and the others share one. */
async function pilesOf(sources: PileSources, kind: PileKind, keepsAll: boolean): Promise<Pile[]> {
  const found = (await kind.read(sources)).filter(({ count }) => count > 0);
  const byHolder = grouped(found, (each) => pileKey(kind.id, each)).values();
  const sorted = largestFirst(
    [...byHolder].map((members) => ({ members, bytes: bytesOf(members) })),
  );
  if (keepsAll) return pacedMap(sorted, ({ members }) => pileOf(sources, kind, members));
  if (bytesIn(sorted) < LEAST_PILE_BYTES) return [];

  const large = sorted.filter(({ bytes }) => bytes >= LEAST_PILE_BYTES).length;
  const kept = Math.min(KEPT.piles, Math.max(1, large));
  const piles = sorted.slice(0, kept).map(({ members }) => pileOf(sources, kind, members));
  const others = sorted.slice(kept).flatMap(({ members }) => members);
  if (others.length === 0) return piles;
  const { count, bytes, shares, queuedBytes } = pileOf(sources, kind, others);
  return [
    ...piles,
    { kind: kind.id, count, bytes, shares, queuedBytes, holders: sorted.length - kept },
  ];
}

/**
 * A kind that fails, as on a kernel whose structs differ, costs only its own piles. Without
 * `thresholds` every pile is kept, however small, so that a later reading can be compared with it.
 */
export async function readPiles(
  kinds: readonly PileKind[],
  sources: PileSources & { prepare(): Promise<void> },
  thresholds: PileThresholds | undefined,
  onFailure: (kind: PileKind, error: unknown) => void,
): Promise<Pile[]> {
  const piles: Pile[] = [];
  for (const kind of kinds) {
    try {
      const leastBytes = thresholds ? leastBytesOf(kind, thresholds, true) : 1;
      if (!(kind.mostBytes(sources) >= leastBytes)) continue;
      if (kind.fields) await sources.prepare();
      piles.push(...(await pilesOf(sources, kind, !thresholds)));
    } catch (error) {
      onFailure(kind, error);
    }
  }
  return piles;
}
