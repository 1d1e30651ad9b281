// How many copies of each program to attach. bpf/lanes.h and bpf/hooks/hook_lanes.h say why.
import type { KernelTypes } from './addon';

export const MAX_LANES = 8;
const LANES_IF_PREEMPTIBLE = 3;
// Any kernel can be switched to full preemption while it runs, and hooks are called seldom.
export const LEAST_HOOK_LANES = 5;

/** The guard that tracepoints take in place of disabling preemption. Nothing else used it before. */
export const PREEMPTIBLE_GUARD = 'class_srcu_fast_notrace_t';

export function lanesFor(asked: number | undefined, types: KernelTypes): number {
  return asked ?? (types.typedefs.includes(PREEMPTIBLE_GUARD) ? LANES_IF_PREEMPTIBLE : 1);
}

/** In the order in which they must run. */
export function inLanes(program: string, lanes: number): string[] {
  return Array.from({ length: lanes }, (_, lane) => (lane === 0 ? program : `${program}_${lane}`));
}
