import { writeFileSync } from 'node:fs';
import { numbersIn } from '../host/system-files';

/**
 * On a quiet host the tracer is its own largest owner, and as "node" nobody would know it.
 * Setting process.title would name only the main thread, and erase the command line that ps shows.
 */
export function nameOwnThreads(): void {
  for (const thread of numbersIn('/proc/self/task', '')) {
    try {
      writeFileSync(`/proc/self/task/${thread}/comm`, 'trace-pages');
    } catch {
      // The thread has ended, or /proc is read-only. The name is only a courtesy.
    }
  }
}
