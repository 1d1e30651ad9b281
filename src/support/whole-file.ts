// Writes a file so that it appears whole or not at all, whatever happens to the process or the disk.
import { randomBytes } from 'node:crypto';
import { open, rename, rm, writeFile, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';

/** What a writer leaves behind if it is killed. */
export const TEMPORARY_NAME = /^\.trace-pages-[0-9a-f]{12}\.tmp$/;

/** Kernel addresses defeat KASLR, so only the owner may read the file: under sudo, its caller. */
export async function createBeside(
  target: string,
  { isForCaller = true } = {},
): Promise<{ temporary: string; file: FileHandle }> {
  const temporary = join(dirname(target), `.trace-pages-${randomBytes(6).toString('hex')}.tmp`);
  const file = await open(temporary, 'wx', 0o600);
  const { SUDO_UID, SUDO_GID } = process.env;
  if (isForCaller && SUDO_UID && SUDO_GID)
    await file.chown(Number(SUDO_UID), Number(SUDO_GID)).catch(() => undefined);
  return { temporary, file };
}

/** Throws if a file could not be made there. It leaves nothing behind. */
export async function tryCreating(target: string): Promise<void> {
  const { temporary, file } = await createBeside(target);
  await file.close();
  await rm(temporary);
}

export async function writeWhole(
  target: string,
  content: Uint8Array | Iterable<string | Uint8Array>,
  owner: { isForCaller?: boolean } = {},
): Promise<void> {
  const { temporary, file } = await createBeside(target, owner);
  try {
    await writeFile(file, content);
    await file.sync();
    await rename(temporary, target);
  } finally {
    await file.close();
    await rm(temporary, { force: true });
  }
}
