// How to attach each program: in how many copies, and to which form of its tracepoint.
// bpf/lanes.h and bpf/hooks/hook_lanes.h say why.
import { unsupported } from '../../support/errors';
import type { KernelTypes } from './addon';

export const MAX_LANES = 8;
const LANES_IF_PREEMPTIBLE = 3;
// Any kernel can be switched to full preemption while it runs, and hooks are called seldom.
export const LEAST_HOOK_LANES = 5;

/** The guard that tracepoints take in place of disabling preemption. Nothing else used it before. */
export const PREEMPTIBLE_GUARD = 'class_srcu_fast_notrace_t';

export const TRACEPOINT_FORMS = ['raw', 'classic'] as const;
/** The two ways to attach a BPF program to a tracepoint. */
export type TracepointForm = (typeof TRACEPOINT_FORMS)[number];

function preemptsTracepoints(types: KernelTypes): boolean {
  return types.typedefs.includes(PREEMPTIBLE_GUARD);
}

export function lanesFor(asked: number | undefined, types: KernelTypes): number {
  return asked ?? (preemptsTracepoints(types) ? LANES_IF_PREEMPTIBLE : 1);
}

/** For the programs that have both forms. Whoever asks for lanes gets them, and so raw tracepoints. */
export function formFor(
  { tracepoints, lanes }: { tracepoints?: TracepointForm; lanes?: number },
  types: KernelTypes,
): TracepointForm {
  // The kernel counts a classic program's misses from 6.7. This function is the next sign in the BTF.
  if (tracepoints === 'classic' && !types.functions.bpf_preempt_disable)
    throw unsupported(
      '--tracepoints classic needs Linux 6.10, as older kernels may not count the events that it drops',
    );
  return tracepoints ?? (lanes === undefined && preemptsTracepoints(types) ? 'classic' : 'raw');
}

/** A program's functions in the BPF object, in the order in which they must run. */
export function functionsOf(program: {
  name: string;
  lanes: number;
  isClassic: boolean;
}): string[] {
  const { name, lanes, isClassic } = program;
  if (isClassic) return [`${name}_classic`];
  return Array.from({ length: lanes }, (_, lane) => (lane === 0 ? name : `${name}_${lane}`));
}
