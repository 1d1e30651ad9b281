import { frameText } from '../../profile/identity';
import type { Frame, Stack } from '../../profile/model';
import { ownerIndex } from '../../profile/owner';

/** As the kernel prints it, and then its file and line if they are known. */
export function frameLine(frame: Frame): string {
  const place = frame.source?.at(-1);
  return `${frameText(frame)}${place ? ` ${place.file}:${place.line}` : ''}`;
}

/** For people: from the owner outwards. */
export function stackLines(stack: Stack, skip?: readonly RegExp[]): string[] {
  return stack.slice(ownerIndex(stack, skip)).map(frameLine);
}
