import { ofProcesses } from '../holdings';
import type { Rule } from '../rule';
import { shortageIn } from '../shortage';

const LEAST_SHARE = 0.25;

/** Programs are meant to use memory, so theirs stands out only on a host that is running out. */
export const programMemory: Rule = {
  id: 'program-memory',
  severity: 'warning',
  namesHolder: true,
  find(context) {
    const shortage = shortageIn(context);
    if (shortage === undefined) return [];
    const least = Math.max(LEAST_SHARE * context.totalBytes, context.threshold());
    return ofProcesses(context, 'anon', least, `${shortage}Programs' own memory`);
  },
};
