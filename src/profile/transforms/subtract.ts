import { paced } from '../../support/pacing';
import { RECLAIMED, WORKLOAD_LABELS, type Labels, type Profile, type Sample } from '../model';
import { withListsAsync } from '../sample-lists';
import { SampleSet } from '../sample-set';
import { addTo } from '../values';

export function withoutLabels(labels: Labels, ...names: string[]): Labels {
  if (!names.some((name) => name in labels)) return labels;
  return Object.fromEntries(Object.entries(labels).filter(([name]) => !names.includes(name)));
}

/** The labels under which a site's counts go on once the tracer has reclaimed it. */
export function reclaimedLabels(labels: Labels): Labels {
  return { ...withoutLabels(labels, 'pid', 'cgroup', 'age', ...WORKLOAD_LABELS), comm: RECLAIMED };
}

/** A pod's name may be learned after its first allocations, which are not new for being renamed. */
function withLaterNames(later: readonly Sample[]): (labels: Labels) => Labels {
  const byCgroup = new Map<string | undefined, Labels>();
  for (const { labels } of later) if (labels.pod) byCgroup.set(labels.cgroup, labels);
  return (labels) => {
    const named = labels.pod && labels.cgroup ? byCgroup.get(labels.cgroup) : undefined;
    if (!named) return labels;
    return { ...labels, container: named.container, pod: named.pod, namespace: named.namespace };
  };
}

async function changeIn(
  before: readonly Sample[],
  after: readonly Sample[],
  keepInuse: boolean,
): Promise<Sample[]> {
  const set = new SampleSet();
  // Memory moves from one age to the next, which is no allocation.
  const ageless = (labels: Labels): Labels => withoutLabels(labels, 'age', 'access', 'accurate');
  await paced(after, (sample) => set.addNet(sample.stack, ageless(sample.labels), sample));
  const renamed = withLaterNames(after);
  await paced(before, (sample) => {
    const subtracted = keepInuse ? { ...sample, inuseObjects: 0, inuseBytes: 0 } : sample;
    set.addNet(sample.stack, renamed(ageless(sample.labels)), subtracted, -1);
  });

  // A site that was reclaimed in between took its earlier counts with it.
  await paced([...set.tallies()], (tally) => {
    if (tally.allocObjects >= 0 && tally.allocBytes >= 0) return;
    const { allocObjects, allocBytes } = tally;
    const moved = { allocObjects, allocBytes, inuseObjects: 0, inuseBytes: 0 };
    addTo(tally, moved, -1);
    set.add(tally.stack, reclaimedLabels(tally.labels), moved);
  });
  await paced(set.tallies(), (tally) => {
    tally.allocObjects = Math.max(0, tally.allocObjects);
    tally.allocBytes = Math.max(0, tally.allocBytes);
  });
  return set.samples();
}

/**
 * What changed between two snapshots of one tracer. `alloc` is what was allocated in between, and
 * is never negative; `inuse` is the change, or with `keepInuse` the later snapshot's own values.
 */
export async function interval(
  before: Profile,
  after: Profile,
  keepInuse = false,
): Promise<Profile> {
  const change = await withListsAsync(after, (list) =>
    changeIn(before[list] ?? [], after[list] ?? [], keepInuse),
  );
  const elapsed = before.durationMs ?? 0;
  return {
    ...change,
    startTime: (after.startTime ?? 0) + elapsed,
    durationMs: (after.durationMs ?? 0) - elapsed,
    isDifference: !keepInuse,
  };
}
