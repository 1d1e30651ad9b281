import { reasonOf, TracePagesError } from '../../../support/errors';
import type { Gap } from '../../model';

export function gapOf(source: string, missing: string, error: unknown): Gap {
  const { problem, code } =
    error instanceof TracePagesError ? error : { problem: reasonOf(error), code: '' };
  const needsRoot = code === 'ERR_PERMISSION' && process.geteuid?.() !== 0;
  return { missing, source, reason: problem.split('\n')[0] ?? '', needsRoot };
}
