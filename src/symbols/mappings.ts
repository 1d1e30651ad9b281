import { readFile } from 'node:fs/promises';
import type { Mapping } from '../profile/model';
import { buildIdIn } from './build-id';
import { toWord, type Kallsyms } from './kallsyms';

async function buildIdAt(path: string): Promise<string | undefined> {
  return readFile(path).then(buildIdIn, () => undefined);
}

export function kernelBuildId(): Promise<string | undefined> {
  return buildIdAt('/sys/kernel/notes');
}

export async function kernelMapping(kallsyms: Kallsyms): Promise<Mapping> {
  const start = kallsyms.landmarks.get('_text') ?? kallsyms.text?.start ?? 0;
  const buildId = await kernelBuildId();
  return { start: toWord(start), end: toWord(kallsyms.text?.end ?? -1), buildId };
}

/** The mappings of those of the modules that are loaded now. */
export async function moduleMappings(wanted: ReadonlySet<string>): Promise<Mapping[]> {
  if (wanted.size === 0) return [];
  const listing = await readFile('/proc/modules', 'utf8').catch(() => '');
  const mappings: Mapping[] = [];
  for (const [, module = '', size = '', address = ''] of listing.matchAll(
    /^(\S+) (\d+) .* (0x[0-9a-f]+)/gm,
  )) {
    if (!wanted.has(module)) continue;
    const buildId = await buildIdAt(`/sys/module/${module}/notes/.note.gnu.build-id`);
    mappings.push({ module, start: BigInt(address), end: BigInt(address) + BigInt(size), buildId });
  }
  return mappings;
}
