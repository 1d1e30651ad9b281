import type { Rule } from '../rule';
import { cgroupsWith } from '../workloads/observation';

/** Its next rise is an OOM kill, as the kernel has nothing left to take back. */
export const cgroupNearLimit: Rule = {
  id: 'cgroup-near-limit',
  severity: 'warning',
  find: cgroupsWith('near-limit'),
};
