import { resolve } from 'node:path';

/** As it is, if the working folder has been removed. Opening it then says what is wrong. */
export function absolutePath(path: string): string {
  try {
    return resolve(path);
  } catch {
    return path;
  }
}
