import type { Format } from '../../export/render';
import type { Profile } from '../../profile/model';
import { invalidOption } from '../../support/errors';
import { DebugInfo } from '../../symbols/debug-info';
import type { Arguments } from './arguments';

// Reading a kernel's debug info takes seconds, and these would show none of it.
const WITHOUT_LINES: readonly Format[] = ['top', 'stacks'];

/** Checks --vmlinux now, and gives the step that adds files and lines to a profile of that build. */
export async function sourceLinesFor(
  given: Arguments,
  format: Format,
  buildId: string | undefined,
): Promise<(profile: Profile) => Promise<Profile>> {
  const [vmlinux, isOff] = [given.text('vmlinux'), given.isSet('no-debug-info')];
  if (vmlinux && isOff) throw invalidOption('--vmlinux and --no-debug-info contradict each other');
  const debugInfo = await DebugInfo.open(vmlinux, buildId);
  return async (profile) =>
    isOff || WITHOUT_LINES.includes(format) ? profile : debugInfo.annotate(profile);
}
