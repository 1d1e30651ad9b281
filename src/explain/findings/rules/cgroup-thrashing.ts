import type { Rule } from '../rule';
import { cgroupsWith } from '../workloads/observation';

/** What it needs does not fit, so it waits for the same pages again and again. */
export const cgroupThrashing: Rule = {
  id: 'cgroup-thrashing',
  severity: 'warning',
  find: cgroupsWith('thrashing'),
};
