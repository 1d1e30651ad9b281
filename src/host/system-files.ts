import { readdirSync, readFileSync } from 'node:fs';

/** For small files of /proc and /sys that a kernel may not have. */
export function textAt(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

/** The N of each entry called `<prefix>N`. */
export function numbersIn(folder: string, prefix: string): number[] {
  const pattern = new RegExp(`^${prefix}(\\d+)$`);
  return namesIn(folder).flatMap((name) => (pattern.exec(name)?.slice(1) ?? []).map(Number));
}
