import { writeFileSync } from 'node:fs';
import { numbersIn } from '../host/system-files';

export const OWN_TASK_NAME = 'trace-pages';

/**
 * On a quiet host the tracer is its own largest owner, and as "node" nobody would know it.
 * Setting process.title would name only the main thread, and erase the command line that ps shows.
 */
export function nameOwnThreads(): void {
  for (const thread of numbersIn('/proc/self/task', '')) {
    try {
      writeFileSync(`/proc/self/task/${thread}/comm`, OWN_TASK_NAME);
    } catch {
      // The thread has ended, or /proc is read-only. The name is only a courtesy.
    }
  }
}
