// How full each tmpfs is, in every mount namespace, without touching a filesystem that can hang.
import { statfsSync, statSync } from 'node:fs';
import type { TmpfsMount } from '../../readings/readings';
import type { ProcessUse } from '../../../kernel-files/counters';
import { paced } from '../../../support/pacing';
import { listedBriefly } from '../../../support/units';
import { parseMountinfo, type Mount } from '../../../host/mounts';
import { isDenied, type HostFiles } from '../../../host/host-files';
import { withPid } from '../../account/parts';
import { onePerNamespace } from './process-use';

const TMPFS_MAGIC = 0x01021994;
const IN_MEMORY = /^(tmpfs|devtmpfs|rootfs)$/;
// Passing through any other, such as NFS, FUSE or autofs, can wait for a server.
const LOCAL =
  /^(tmpfs|devtmpfs|rootfs|ramfs|sysfs|proc|cgroup2?|ext[234]|xfs|btrfs|bcachefs|zfs|f2fs|vfat|overlay|squashfs|erofs)$/;

export interface Tmpfs {
  readonly mounts: readonly TmpfsMount[];
  /** For the id of each mount of any type: the name in `mounts`, if it has one. */
  readonly namesById: ReadonlyMap<number, string | undefined>;
}

export function isOnTmpfs(path: string): boolean {
  return statfsSync(path).type === TMPFS_MAGIC;
}

/** Undefined if another mount covers it. */
function usedBytes(path: string, device: string): number | undefined {
  // A filesystem without a disk has major number 0, and its minor number is split in two.
  const { dev } = statSync(path);
  if (`0:${(dev & 0xff) | ((dev >>> 12) & 0xfff00)}` !== device) return undefined;
  const { type, blocks, bfree, bsize } = statfsSync(path);
  return type === TMPFS_MAGIC ? (blocks - bfree) * bsize : 0;
}

export async function readTmpfs(
  files: HostFiles,
  processes: readonly ProcessUse[],
): Promise<Tmpfs> {
  const measured = new Map<string, TmpfsMount>();
  const devicesById = new Map<number, string>();
  const [unsafe, denied] = [new Map<string, string>(), new Map<string, string>()];
  let ownRoot: string | undefined;

  const measureNamespace = (process: ProcessUse | undefined): void => {
    const mounts = process
      ? parseMountinfo(files.optional(`/proc/${process.pid}/mountinfo`))
      : (files.parsed('/proc/self/mountinfo', 'shmem by mount', parseMountinfo) ?? []);
    // This program could not have started if that had hung.
    ownRoot ??= mounts.findLast(({ folder }) => folder === '/')?.device;
    const risky = mounts.filter(({ type, device }) => !LOCAL.test(type) && device !== ownRoot);

    for (const { id, device, folder, type } of mounts) {
      devicesById.set(id, device);
      if (!IN_MEMORY.test(type) || measured.has(device)) continue;
      const name = process ? `${folder} as ${withPid(process)} sees it` : folder;
      const path = process ? `/proc/${process.pid}/root${folder}` : folder;
      try {
        const isBehind = (other: Mount): boolean =>
          `${folder}/`.startsWith(other.folder.replace(/\/?$/, '/'));
        const bytes = risky.some(isBehind)
          ? void unsafe.set(device, name)
          : usedBytes(files.path(path), device);
        if (bytes !== undefined) measured.set(device, { name, path, bytes, device });
      } catch (error) {
        if (isDenied(error)) denied.set(device, name);
      }
    }
  };
  await paced(await onePerNamespace(files, 'mnt', processes), measureNamespace, 1);

  const report = (skipped: Map<string, string>, reason: string, wasDenied: boolean): void => {
    const names = [...skipped].flatMap(([device, name]) => (measured.has(device) ? [] : name));
    const source = listedBriefly(names);
    if (source) files.lacks(source, 'the size of some tmpfs mounts', reason, wasDenied);
  };
  report(unsafe, 'the way there leads through a filesystem that can hang', false);
  report(denied, 'permission denied', true);
  return {
    mounts: [...measured.values()],
    namesById: new Map([...devicesById].map(([id, device]) => [id, measured.get(device)?.name])),
  };
}
