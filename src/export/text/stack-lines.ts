import { frameText } from '../../profile/identity';
import type { Stack } from '../../profile/model';
import { ownerIndex } from '../../profile/owner';

/** For people: from the owner outwards, with the file and line where they are known. */
export function stackLines(stack: Stack, skip?: readonly RegExp[]): string[] {
  return stack.slice(ownerIndex(stack, skip)).map((frame) => {
    const place = frame.source?.at(-1);
    return `${frameText(frame)}${place ? ` ${place.file}:${place.line}` : ''}`;
  });
}
