import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { invalidOption } from '../support/errors';
import { textAt, unescapedPath } from './system-files';

export interface CgroupChoice {
  /** Whether to go by the v1 hierarchy of the memory controller, rather than by v2. */
  readonly memoryV1: boolean;
  /** The cgroup to filter by, or 0. */
  readonly id: bigint;
}

interface Mount {
  readonly folder: string;
  readonly hierarchy: 'v2' | 'memory' | 'other';
}

export function cgroupMounts(mounts = textAt('/proc/self/mounts')): Mount[] {
  const lines = mounts.matchAll(/^\S+ (\S+) (cgroup2?) (\S+)/gm);
  return [...lines].map(([, folder = '', type, options = '']) => ({
    folder: unescapedPath(folder),
    hierarchy:
      type === 'cgroup2' ? 'v2' : options.split(',').includes('memory') ? 'memory' : 'other',
  }));
}

/** `path` is a cgroup's folder, or its path as /proc/PID/cgroup shows it. */
export function chooseCgroup(path: string | undefined): CgroupChoice {
  const memoryV1 = /^[1-9]\d*:([^:]*,)?memory[,:]/m.test(textAt('/proc/self/cgroup'));
  if (path === undefined) return { memoryV1, id: 0n };

  const mounts = cgroupMounts();
  const holder = mounts.findLast(({ folder }) => `${resolve('/', path)}/`.startsWith(`${folder}/`));
  if (holder?.hierarchy === 'other')
    throw invalidOption(`${path} is in neither the memory controller's hierarchy nor cgroup v2`);

  const preferred = memoryV1 ? ['memory', 'v2'] : ['v2'];
  const candidates = holder
    ? [{ ...holder, folder: resolve('/', path) }]
    : preferred
        .flatMap((hierarchy) => mounts.filter((mount) => mount.hierarchy === hierarchy))
        .map((mount) => ({ ...mount, folder: join(mount.folder, resolve('/', path)) }));
  for (const { folder, hierarchy } of candidates) {
    const found = statSync(folder, { bigint: true, throwIfNoEntry: false });
    // A cgroup's id is its folder's inode number.
    if (found?.isDirectory()) return { memoryV1: hierarchy === 'memory', id: found.ino };
  }
  const tried = candidates.map(({ folder }) => folder).join(' and ') || 'no mounted hierarchy';
  throw invalidOption(`there is no cgroup ${path} (looked at ${tried})`);
}
