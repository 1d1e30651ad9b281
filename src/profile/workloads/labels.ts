// The labels that name a workload: a service, a container or a pod. All follow from the cgroup.
import { memoized } from '../../support/memoized';
import { counted } from '../../support/units';
import { WORKLOAD_LABELS, type Labels, type Sample, type WorkloadLabel } from '../model';
import { ownersOfCgroup } from './cgroup-path';

export type Workload = Pick<Labels, WorkloadLabel>;

export interface WorkloadNames {
  pod(uid: string): { readonly namespace: string; readonly pod: string } | undefined;
  container(id: string): string | undefined;
}

const UNKNOWN = '[unknown]';
const NO_NAMES: WorkloadNames = { pod: () => undefined, container: () => undefined };
// As docker ps and crictl ps show an id.
const SHORT_ID_DIGITS = 12;

export function isWorkloadLabel(name: string | undefined): name is WorkloadLabel {
  return WORKLOAD_LABELS.includes(name as WorkloadLabel);
}

export function workloadOf(cgroup: string, names = NO_NAMES): Workload {
  const { unit, containerId, podUid } = ownersOfCgroup(cgroup);
  // If the start of the path was lost, having no label would say that it is in no unit or pod.
  const isPartial = !cgroup.startsWith('/');
  return {
    ...(isPartial && Object.fromEntries(WORKLOAD_LABELS.map((name) => [name, UNKNOWN]))),
    ...(unit && { unit }),
    ...(containerId && {
      container: names.container(containerId) ?? containerId.slice(0, SHORT_ID_DIGITS),
    }),
    ...(podUid && (names.pod(podUid) ?? { namespace: UNKNOWN, pod: podUid })),
  };
}

export interface CgroupNames {
  readonly cgroup: string;
  readonly pod?: string;
  readonly container?: string;
  readonly unit?: string;
}

/** As `explain` has them: a pod's name has its namespace, and what is not known is absent. */
export function namesOfCgroup(cgroup: string, names = NO_NAMES): CgroupNames {
  const labels = cgroup.startsWith('/') ? workloadOf(cgroup, names) : {};
  const { container, unit } = labels;
  const pod = qualifiedName(labels, 'pod');
  return { cgroup, ...(pod && { pod }), ...(container && { container }), ...(unit && { unit }) };
}

/** Gives each sample that has a cgroup its workload's labels. Those that it has already are kept. */
export function workloadLabeller(names?: WorkloadNames): (sample: Sample) => Sample {
  const known = new Map<string, Workload>();
  const labelled = memoized((labels: Labels): Labels => {
    const { cgroup } = labels;
    if (cgroup === undefined) return labels;
    const workload = known.get(cgroup) ?? workloadOf(cgroup, names);
    known.set(cgroup, workload);
    return { ...workload, ...labels };
  });
  return (sample) => ({ ...sample, labels: labelled(sample.labels) });
}

/** A pod's name is unique only in its namespace, and a container's only in its pod. */
export function qualifiersOf(label: string): WorkloadLabel[] {
  return label === 'container' ? ['namespace', 'pod'] : label === 'pod' ? ['namespace'] : [];
}

/** Such as `shop/db-0/postgres` for a container. */
export function qualifiedName(labels: Labels, label: WorkloadLabel): string | undefined {
  const outer = qualifiersOf(label).flatMap((name) => labels[name] ?? []);
  return labels[label] && [...outer.filter((name) => name !== UNKNOWN), labels[label]].join('/');
}

export function unnamedPodNotes(samples: readonly Sample[]): string[] {
  const pods = new Set(
    samples.flatMap(({ labels: { pod, namespace } }) =>
      namespace === UNKNOWN && pod !== UNKNOWN ? [pod] : [],
    ),
  );
  return pods.size === 0
    ? []
    : [`Shown by UID, as no name was read from /var/log/pods: ${counted(pods.size, 'pod')}.`];
}
