// Finds a stack's owner and kind on a host that hides /proc/kallsyms.
//
// The kernel will still name an address for a program, as it does in its own log. Those names go
// no further than this file: a name beside its address is what the host has chosen to hide.
import { kindOf } from '../../profile/classify';
import type { Frame, Kind, Stack } from '../../profile/model';
import { ownerIndex } from '../../profile/owner';
import { memoized } from '../../support/memoized';
import type { Kallsyms } from '../../symbols/kallsyms';
import type { Bpf } from '../bpf/control';

const TRACER_FRAMES = 6;

export type OwnerFinder = (stack: Stack) => { frames: Stack; kind: Kind };

/** With hidden symbols, its stacks start at the owner, since no reader could tell which frame that is. */
export function ownerFinder({ object, control }: Bpf, { text }: Kallsyms): OwnerFinder {
  if (text) return (frames) => ({ frames, kind: kindOf(frames) });
  const named = memoized((frame: Frame): Frame => {
    if (frame.address === undefined) return frame;
    object.run('name_address', frame.address);
    return { name: control.text('symbol').replace(/ \[.*/, '') };
  });
  return (stack) => {
    const names = stack.map(named);
    // The tracer's own programs are among the first frames, and may have no names at all.
    const inKernel =
      names.slice(0, TRACER_FRAMES).findLastIndex(({ name }) => name.startsWith('0x')) + 1;
    if (inKernel === stack.length) return { frames: stack, kind: 'other' };
    const ofKernel = names.slice(inKernel);
    return { frames: stack.slice(inKernel + ownerIndex(ofKernel)), kind: kindOf(ofKernel) };
  };
}
