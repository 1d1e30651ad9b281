import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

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

export function foldersIn(path: string): string[] {
  try {
    return readdirSync(path, { withFileTypes: true }).flatMap((entry) =>
      entry.isDirectory() ? entry.name : [],
    );
  } catch {
    // It has just been removed.
    return [];
  }
}

export function targetOf(link: string): string | undefined {
  try {
    return readlinkSync(link);
  } catch {
    return undefined;
  }
}

/** The N of each entry called `<prefix>N`. */
export function numbersIn(folder: string, prefix: string): number[] {
  const pattern = new RegExp(`^${prefix}(\\d+)$`);
  return namesIn(folder).flatMap((name) => (pattern.exec(name)?.slice(1) ?? []).map(Number));
}

/** The lists of mounts write a space as \040. */
export function unescapedPath(path: string): string {
  return path.replace(/\\([0-7]{3})/g, (_, octal: string) =>
    String.fromCharCode(parseInt(octal, 8)),
  );
}
