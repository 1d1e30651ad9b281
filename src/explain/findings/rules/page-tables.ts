import { ofProcesses } from '../holdings';
import type { Rule } from '../rule';

const LEAST_SHARE = 0.05;

export const pageTables: Rule = {
  id: 'page-tables',
  severity: 'warning',
  yieldsToPiles: true,
  namesHolder: true,
  comesWith: ['threads', 'mappings'],
  find: (context) =>
    ofProcesses(
      context,
      'page-table',
      context.threshold(LEAST_SHARE),
      "The space for page tables, which map programs' memory,",
    ),
};
