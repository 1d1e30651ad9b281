// Whether memory is known to be held, and so to be no kernel bug.
import type { Observation } from './rule';

export function isHeld({ isHeld: asStated, rule, holder, part }: Observation): boolean {
  const named = holder?.pid ?? holder?.path ?? part?.process;
  return asStated ?? (rule?.namesHolder === true && named !== undefined);
}
