// How many copies of each tracepoint's program to attach. bpf/lanes.h says why.
import type { KernelTypes } from './addon';

export const MAX_LANES = 8;
const LANES_IF_PREEMPTIBLE = 3;

/** The guard that tracepoints take in place of disabling preemption. Nothing else used it before. */
export const PREEMPTIBLE_GUARD = 'class_srcu_fast_notrace_t';

export function isPreemptible(types: KernelTypes | undefined): boolean {
  return types?.typedefs.includes(PREEMPTIBLE_GUARD) ?? false;
}

export function lanesFor(asked: number | undefined, types: KernelTypes | undefined): number {
  return asked ?? (isPreemptible(types) ? LANES_IF_PREEMPTIBLE : 1);
}

/** In the order in which to attach them, which is the order in which they run. */
export function inLanes(program: string, lanes: number): string[] {
  return Array.from({ length: lanes }, (_, lane) => (lane === 0 ? program : `${program}_${lane}`));
}
