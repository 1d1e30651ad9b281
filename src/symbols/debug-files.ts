// Finds the debug info of a kernel or a module, and makes sure that it is of the same build.
import { homedir } from 'node:os';
import { reasonOf, TracePagesError } from '../profile/errors';
import { readElf, type ElfFacts } from './elf';

function placesOf(buildId: string, release: string | undefined): string[] {
  const byRelease = [
    `/usr/lib/debug/boot/vmlinux-${release}`,
    `/usr/lib/debug/lib/modules/${release}/vmlinux`,
    `/usr/lib/debug/boot/vmlinux-${release}.debug`,
    `/usr/lib/debug/usr/lib/modules/${release}/vmlinux.debug`,
    `/lib/modules/${release}/build/vmlinux`,
    `/boot/vmlinux-${release}`,
  ];
  return [
    `/usr/lib/debug/.build-id/${buildId.slice(0, 2)}/${buildId.slice(2)}.debug`,
    `${process.env.XDG_CACHE_HOME ?? `${homedir()}/.cache`}/debuginfod_client/${buildId}/debuginfo`,
    ...(release === undefined ? [] : byRelease),
  ];
}

/** `release` is for the kernel itself. Both may come from a profile file, so they are checked. */
export async function findDebugFile(
  buildId: string | undefined,
  release?: string,
): Promise<ElfFacts | undefined> {
  if (!buildId || !/^[0-9a-f]+$/.test(buildId)) return undefined;
  for (const path of placesOf(buildId, release?.includes('/') ? undefined : release)) {
    const file = await readElf(path).catch(() => undefined);
    if (file?.buildId === buildId && file.hasLines) return file;
  }
  return undefined;
}

export async function requireVmlinux(path: string, buildId: string | undefined): Promise<ElfFacts> {
  const refused = (problem: string, cause?: unknown): TracePagesError =>
    new TracePagesError('ERR_DEBUG_INFO', `cannot use ${path}: ${problem}`, { cause });
  const file = await readElf(path).catch((cause: unknown) =>
    Promise.reject(refused(reasonOf(cause), cause)),
  );
  if (!buildId)
    throw refused(
      "the traced kernel's build id is not known, so its lines could be the wrong ones",
    );
  if (file.buildId !== buildId)
    throw refused(
      `its build id is ${file.buildId ?? 'missing'}, and the traced kernel's is ${buildId}`,
    );
  if (!file.hasLines)
    throw refused("it has no debug info. Use the one from the kernel's debug package.");
  return file;
}
