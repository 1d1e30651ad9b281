// A trace of a cgroup has all that its tasks allocate, and the kernel charges it for only some of that.
import type { Kind, Profile, Sample } from '../../../profile/model';
import type { WorkloadReading } from '../../readings/workloads';

const GFP_ACCOUNT = 0x400000;
// These are charged after they are allocated, and so without that flag.
const ALWAYS_CHARGED: readonly (Kind | undefined)[] = [
  'anon',
  'page-cache',
  'shmem',
  'kernel-stack',
];

/** Whether the cgroup has objects in a cache. Without a sample of its slab, it may have them in any. */
export function hasObjectsIn({ contents }: WorkloadReading, cache: string | undefined): boolean {
  return contents?.slabCaches?.some(({ name }) => name === cache) ?? true;
}

export function chargedOnly(trace: Profile, workload: WorkloadReading): Profile {
  const isCharged = ({ labels: { kind, gfp, cache } }: Sample): boolean =>
    ALWAYS_CHARGED.includes(kind) ||
    (kind === 'network' && workload.version === 2) ||
    gfp === undefined ||
    (Number(gfp) & GFP_ACCOUNT) !== 0 ||
    // A cache such as dentry has all of its objects charged, whatever the flags.
    (cache !== undefined && hasObjectsIn(workload, cache));
  return { ...trace, samples: trace.samples.filter(isCharged) };
}
