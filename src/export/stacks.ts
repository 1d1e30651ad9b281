import { frameText } from '../profile/identity';
import type { Profile, Stack } from '../profile/model';
import { ownerIndex } from '../profile/owner';
import { groupSamples, type SortKey } from '../profile/transforms/group';
import { printable } from '../support/printable';
import { pagesOf } from './text/description';

/** The text of page_owner's show_stacks, largest first. Like it, only stacks that hold something. */
export function* writeStacks(profile: Profile, sort?: SortKey): Generator<string> {
  const hasSizes = profile.measured.includes('inuseBytes');
  for (const group of groupSamples(profile.samples, { by: 'stack', sort })) {
    const count = hasSizes ? pagesOf(profile, group) : group.inuseObjects;
    if (count === 0) continue;
    const frames = group.stack.map((frame) => ` ${printable(frameText(frame))}\n`).join('');
    yield `${frames}${hasSizes ? 'nr_base_pages' : 'stack_count'}: ${count}\n\n`;
  }
}

/** For people: from the caller outwards, with the file and line where they are known. */
export function stackLines(stack: Stack, skip?: readonly RegExp[]): string[] {
  return stack.slice(ownerIndex(stack, skip)).map((frame) => {
    const place = frame.source?.at(-1);
    return `${frameText(frame)}${place ? ` ${place.file}:${place.line}` : ''}`;
  });
}
