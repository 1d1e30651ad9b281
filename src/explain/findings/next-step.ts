// Commands to suggest. Each must work on the host that the readings are from, and add something.
import { shellQuoted } from '../../support/printable';
import { DAY_MS, formatDuration } from '../../support/units';
import { choosingFlag } from '../account/workload-words';
import type { Figure } from '../model';
import type { Readings } from '../readings/readings';
import type { Process } from '../../kernel-files/counters';
import { COUNTER_NOISE_BYTES } from './confirmation';
import type { Context } from './context';

type Filters = Partial<
  Record<'allocator' | 'kind' | 'cache' | 'module' | 'focus' | 'cgroup', string>
>;

// Its 5.14 has what tracing needs.
const RHEL_9 = /^5\.14\..*\.el9/;
const LONG_WATCH_MS = 600_000;
/** For memory that no trace can tell more of. The file serves as a base later, or in a bug report. */
const SAVE = 'trace-pages explain --save counters.json';

/** By root. Where that was not tried, it goes by the kernel's version, if that is known. */
function canTrace({ canTrace: asTried, census, kernel = '' }: Readings): boolean {
  const [major = NaN, minor = 0] = kernel.split('.').map((part) => parseInt(part, 10));
  const isOld = (major < 6 || (major === 6 && minor < 1)) && !RHEL_9.test(kernel);
  return asTried ?? (census !== undefined || !isOld);
}

export function asRoot({ needsRoot }: Context, command: string): string {
  return needsRoot ? `sudo ${command}` : command;
}

export function ifTraceable(context: Context, command: string, otherwise: string): string {
  return canTrace(context.readings) ? asRoot(context, command) : otherwise;
}

/** A longer trace, of the cgroup that the account is of if it is of one. */
export function leaksCommand({ account: { workload } }: Context, filters: Filters): string {
  const cgroup: Filters = workload && choosingFlag(workload) ? { cgroup: workload.cgroup } : {};
  const flags = Object.entries({ ...cgroup, ...filters }).map(
    ([name, value]) => `--${name} ${shellQuoted(value)}`,
  );
  return `trace-pages leaks --duration 10m ${flags.join(' ')}`;
}

/** The next step towards the code that takes some memory. `filters` narrow a trace down to it. */
export function findOwner(context: Context, filters: Filters, figure?: Figure): string {
  const { watch, needsRoot, readings } = context;
  const { workload } = context.account;
  const scope = workload ? choosingFlag(workload) : '';
  const watchedMs = watch?.isSinceBase ? undefined : watch?.durationMs;
  // Without a trace, a watch still tells whether it grows.
  if (!canTrace(readings)) {
    if (needsRoot) return `sudo trace-pages explain${scope}`;
    return watch ? SAVE : `trace-pages explain${scope} --counters-only --duration 10m`;
  }
  if (needsRoot || watchedMs === undefined)
    return asRoot(context, `trace-pages explain${scope} --duration 30s`);
  if (!watch?.wasTraced)
    return `trace-pages explain${scope} --duration ${formatDuration(Math.min(DAY_MS, Math.max(LONG_WATCH_MS, 10 * watchedMs)))}`;
  // A trace has stacks only for what is allocated while it runs.
  const isGrowing = (figure?.growthBytes ?? 0) >= COUNTER_NOISE_BYTES;
  return isGrowing ? leaksCommand(context, filters) : SAVE;
}

export function inspectProcess(
  context: Context,
  part: { readonly process?: Process } | undefined,
  command: (pid: number) => string,
): string {
  // The processes in a report of the kernel have ended, or their ids have passed to others.
  if (context.readings.inputs) return 'trace-pages explain';
  if (part?.process) return command(part.process.pid);
  return context.needsRoot ? 'sudo trace-pages explain' : 'trace-pages explain --all';
}
