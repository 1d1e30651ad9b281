import type { Rule } from '../rule';
import { cgroupsWith } from '../workloads/observation';

/** What fills a cgroup that was chosen, or one that only looks full. */
export const cgroupUsage: Rule = {
  id: 'cgroup-usage',
  severity: 'info',
  find: cgroupsWith('looks-full', 'none'),
};
