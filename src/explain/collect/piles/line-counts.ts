// Counts the lines of files that can make a reader wait for a hung process, such as /proc/PID/maps.
import { execFile } from 'node:child_process';
import { ioError } from '../../../support/errors';
import { steps } from '../../../support/pacing';

const PATHS_PER_RUN = 2000;
const OPTIONS = {
  timeout: 10_000,
  killSignal: 'SIGKILL',
  env: { ...process.env, LC_ALL: 'C' },
} as const;

/** wc fails if one process has ended, and still tells of the others. */
function runWc(paths: readonly string[]): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile('wc', ['-l', '--', ...paths], OPTIONS, (error, output) => {
      if (error?.killed) reject(ioError('a process did not let its mappings be read'));
      else if (error && typeof error.code !== 'number') reject(ioError('wc could not be run'));
      else resolve(output);
    });
  });
}

export async function countLines(paths: readonly string[]): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  for (const first of steps(paths.length, PATHS_PER_RUN)) {
    const output = await runWc(paths.slice(first, first + PATHS_PER_RUN));
    for (const [, count, path = ''] of output.matchAll(/^ *(\d+) (.+)$/gm))
      counts.set(path, Number(count));
  }
  return counts;
}
