// The few facts about a 64-bit little-endian ELF file that finding source lines takes.
import { open, type FileHandle } from 'node:fs/promises';
import { steps } from '../support/pacing';
import { buildIdIn } from './build-id';

const MAGIC = '7f454c460201';
const [HEADER_BYTES, SECTION_BYTES, SYMBOL_BYTES] = [64, 64, 24];
const [SHT_SYMTAB, SHT_NOTE, SHF_EXECINSTR, ET_REL] = [2, 7, 4n, 1];
const LARGEST_TABLE_BYTES = 2 ** 27;

export interface ElfFacts {
  readonly path: string;
  readonly buildId?: string;
  readonly isModule: boolean;
  readonly hasLines: boolean;
  /** Where the kernel's `_text` was linked. */
  readonly textAddress: bigint;
  /** In a module, the offsets of the functions in `.text`. A name that is used twice has none. */
  readonly functions: ReadonlyMap<string, bigint | undefined>;
}

interface Section {
  readonly nameAt: number;
  readonly type: number;
  readonly flags: bigint;
  readonly address: bigint;
  readonly offset: number;
  readonly size: number;
  readonly link: number;
}

async function bytesAt(
  file: FileHandle,
  { offset, size }: Pick<Section, 'offset' | 'size'>,
): Promise<Buffer> {
  if (size > LARGEST_TABLE_BYTES) throw new Error('it is corrupt');
  const { buffer, bytesRead } = await file.read(Buffer.alloc(size), 0, size, offset);
  if (bytesRead < size) throw new Error('it is cut short');
  return buffer;
}

const stringAt = (table: Buffer, at: number): string =>
  table.toString('utf8', at, table.indexOf(0, at));

function sectionsIn(table: Buffer): Section[] {
  return [...steps(table.length, SECTION_BYTES)].map((at) => ({
    nameAt: table.readUInt32LE(at),
    type: table.readUInt32LE(at + 4),
    flags: table.readBigUInt64LE(at + 8),
    address: table.readBigUInt64LE(at + 16),
    offset: Number(table.readBigUInt64LE(at + 24)),
    size: Number(table.readBigUInt64LE(at + 32)),
    link: table.readUInt32LE(at + 40),
  }));
}

async function functionsIn(
  file: FileHandle,
  sections: readonly Section[],
  textIndex: number,
): Promise<ElfFacts['functions']> {
  const functions = new Map<string, bigint | undefined>();
  const table = sections.find((section) => section.type === SHT_SYMTAB);
  const strings = table && sections[table.link];
  if (!table || !strings) return functions;
  const [symbols, names] = [await bytesAt(file, table), await bytesAt(file, strings)];
  for (const at of steps(symbols.length, SYMBOL_BYTES)) {
    const name = stringAt(names, symbols.readUInt32LE(at));
    const isUsable = symbols.readUInt16LE(at + 6) === textIndex && !functions.has(name);
    functions.set(name, isUsable ? symbols.readBigUInt64LE(at + 8) : undefined);
  }
  return functions;
}

export async function readElf(path: string): Promise<ElfFacts> {
  const file = await open(path);
  try {
    const header = (await file.read(Buffer.alloc(HEADER_BYTES), 0, HEADER_BYTES, 0)).buffer;
    if (header.toString('hex', 0, MAGIC.length / 2) !== MAGIC)
      throw new Error('it is not a 64-bit ELF file (vmlinuz will not do)');
    const table = {
      offset: Number(header.readBigUInt64LE(40)),
      size: header.readUInt16LE(60) * SECTION_BYTES,
    };
    const sections = sectionsIn(await bytesAt(file, table));
    const names = await bytesAt(file, sections[header.readUInt16LE(62)] ?? { offset: 0, size: 0 });
    const indexOf = (name: string): number =>
      sections.findIndex((section) => stringAt(names, section.nameAt) === name);

    let buildId: string | undefined;
    for (const section of sections)
      if (section.type === SHT_NOTE) buildId ??= buildIdIn(await bytesAt(file, section));
    const isModule = header.readUInt16LE(16) === ET_REL;
    return {
      path,
      buildId,
      isModule,
      hasLines: indexOf('.debug_line') >= 0 || indexOf('.zdebug_line') >= 0,
      textAddress: sections.find((section) => section.flags & SHF_EXECINSTR)?.address ?? 0n,
      functions: isModule ? await functionsIn(file, sections, indexOf('.text')) : new Map(),
    };
  } finally {
    await file.close();
  }
}
