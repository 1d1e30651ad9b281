// Finds the debug info of a kernel or a module, and makes sure that it is of the same build.
import { readdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import type { Mapping } from '../profile/model';
import { debugInfoError, reasonOf, TracePagesError } from '../support/errors';
import { readElf, type ElfFacts } from './elf';

const moduleFolders = (release: string): string[] => [
  `/usr/lib/debug/lib/modules/${release}`,
  `/usr/lib/debug/usr/lib/modules/${release}`,
];

const vmlinuxPlaces = (release: string): string[] => [
  `/usr/lib/debug/boot/vmlinux-${release}`,
  `/usr/lib/debug/lib/modules/${release}/vmlinux`,
  `/usr/lib/debug/boot/vmlinux-${release}.debug`,
  `/usr/lib/debug/usr/lib/modules/${release}/vmlinux.debug`,
  `/lib/modules/${release}/build/vmlinux`,
  `/boot/vmlinux-${release}`,
];

/** A container's user may have neither a HOME nor a line in /etc/passwd, and so no cache. */
function cacheFolders(): string[] {
  try {
    return [process.env.XDG_CACHE_HOME ?? `${homedir()}/.cache`];
  } catch {
    return [];
  }
}

const buildIdPlaces = (buildId: string): string[] => [
  `/usr/lib/debug/.build-id/${buildId.slice(0, 2)}/${buildId.slice(2)}.debug`,
  ...cacheFolders().map((cache) => `${cache}/debuginfod_client/${buildId}/debuginfo`),
];

/** A loaded module has underscores where its file's name may have dashes. */
const moduleIn = (path: string): string | undefined =>
  /^(.*)\.ko(\.debug)?$/.exec(basename(path))?.[1]?.replaceAll('-', '_');

async function filesUnder(folder: string): Promise<string[]> {
  const names = await readdir(folder, { recursive: true }).catch(() => []);
  return names.map((name) => join(folder, name));
}

/** For one profile. Its release and build ids may come from a file, so they are checked. */
export class DebugFileSearch {
  private readonly release?: string;
  private moduleFiles?: Promise<string[][]>;

  constructor(release: string | undefined) {
    if (release && /^[^/.][^/]*$/.test(release)) this.release = release;
  }

  async find({
    buildId,
    module,
  }: Pick<Mapping, 'buildId' | 'module'>): Promise<ElfFacts | undefined> {
    if (!buildId || !/^[0-9a-f]+$/.test(buildId)) return undefined;
    for (const path of [...buildIdPlaces(buildId), ...(await this.placesByName(module))]) {
      const file = await readElf(path).catch(() => undefined);
      if (file?.buildId === buildId && file.hasLines) return file;
    }
    return undefined;
  }

  /** Debian's debug packages link hardly any module by its build id. */
  private async placesByName(module: string | undefined): Promise<string[]> {
    if (this.release === undefined) return [];
    if (module === undefined) return vmlinuxPlaces(this.release);
    this.moduleFiles ??= Promise.all(moduleFolders(this.release).map(filesUnder));
    return (await this.moduleFiles).flat().filter((path) => moduleIn(path) === module);
  }
}

export async function requireVmlinux(path: string, buildId: string | undefined): Promise<ElfFacts> {
  const refused = (problem: string, cause?: unknown): TracePagesError =>
    debugInfoError(`cannot use ${path}: ${problem}`, cause);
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
