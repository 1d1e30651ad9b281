import type { Rule } from '../rule';
import { cgroupsWith } from '../workloads/observation';

/** A kill of long ago is only an info. */
export const cgroupOomKill: Rule = {
  id: 'cgroup-oom-kill',
  severity: 'warning',
  find: cgroupsWith('killed', 'once-killed'),
};
