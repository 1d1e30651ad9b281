// Caches that one task fills for one cause, such as a packet's descriptor and its data.
import type { Grower } from '../../growth/growers';
import { PILE_KINDS } from '../piles/list';

// Further out, stacks have much in common whatever they do.
const NEAREST_FRAMES = 4;

const calls = ({ stack }: Grower, { functionName }: Grower): boolean =>
  stack.slice(0, NEAREST_FRAMES).some((frame) => frame.replace(/[+ ].*/, '') === functionName);

const kindMadeBy = ({ stack }: Grower): string | undefined =>
  PILE_KINDS.find(({ madeBy }) => stack.some((frame) => madeBy?.test(frame)))?.id;

function haveOneCause(a: Grower, b: Grower): boolean {
  if (a.task !== b.task) return false;
  if (a.owner === b.owner || calls(a, b) || calls(b, a)) return true;
  // In interrupts there is no task, and all kinds of work share the outer frames.
  return a.task !== undefined && kindMadeBy(a) !== undefined && kindMadeBy(a) === kindMadeBy(b);
}

/** The items must have the fastest first, and so does each group. */
export function byCause<Item extends { readonly top: Grower }>(items: readonly Item[]): Item[][] {
  const groups: Item[][] = [];
  for (const item of items) {
    const group = groups.find((members) => members.some(({ top }) => haveOneCause(top, item.top)));
    if (group) group.push(item);
    else groups.push([item]);
  }
  return groups;
}
