// Asks llvm-symbolizer or addr2line about many addresses in one run.
import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { delimiter, join, posix } from 'node:path';
import type { SourceLine } from '../profile/model';
import { debugInfoError } from '../support/errors';
import type { ElfFacts } from './elf';

const TIME_LIMIT_MS = 5 * 60_000;
const LOCATION = /^(.*):(\d+)(?: \(discriminator \d+\))?$/;

/**
 * LLVM's is several times quicker on a kernel. But every section of a module starts at address 0,
 * and only addr2line can be told which one is meant.
 */
export function findSymbolizer(isForModule = false): string | undefined {
  const programs = (process.env.PATH ?? '').split(delimiter).flatMap((folder) => {
    try {
      return readdirSync(folder).map((name) => ({ name, path: join(folder, name) }));
    } catch {
      return [];
    }
  });
  const named = (pattern: RegExp): string | undefined =>
    programs.find(({ name }) => pattern.test(name))?.path;
  return (isForModule ? undefined : named(/^llvm-symbolizer(-\d+)?$/)) ?? named(/^addr2line$/);
}

/** Each address is echoed, then come a function and its place for each level of inlining. */
function parse(output: string): Map<bigint, SourceLine[]> {
  const found = new Map<bigint, SourceLine[]>();
  for (const block of output.split(/^(?=0x[0-9a-f]+$)/m)) {
    const [address = '0', ...rest] = block.trim().split(/\r?\n/);
    const lines: SourceLine[] = [];
    for (let at = 0; at + 1 < rest.length; at += 2) {
      const [, file = '??', line = '0'] = LOCATION.exec(rest[at + 1] ?? '') ?? [];
      lines.push({ function: rest[at] ?? '', file: posix.normalize(file), line: Number(line) });
    }
    if (lines.length > 0 && lines.every(({ file }) => file !== '??'))
      found.set(BigInt(address), lines);
  }
  return found;
}

export function lookUpLines(
  program: string,
  { path: file, isModule }: Pick<ElfFacts, 'path' | 'isModule'>,
  addresses: readonly bigint[],
): Promise<Map<bigint, SourceLine[]>> {
  const flags = [
    ...(/llvm-symbolizer[-\d]*$/.test(program) ? ['--output-style=GNU'] : []),
    ...(isModule ? ['-j', '.text'] : []),
    '-a',
    '-f',
    '-i',
    '-e',
    file,
  ];
  // The file is known, so no server need be asked for it.
  const env = { ...process.env, DEBUGINFOD_URLS: '' };
  return new Promise((resolve, reject) => {
    const child = execFile(
      program,
      flags,
      { env, maxBuffer: 2 ** 28, timeout: TIME_LIMIT_MS },
      (cause, stdout, stderr) => {
        if (!cause) return resolve(parse(stdout));
        const reason = stderr.trim().split('\n')[0] || (cause.signal ?? cause.code);
        reject(debugInfoError(`${program} failed on ${file}: ${reason}`, cause));
      },
    );
    child.stdin
      ?.on('error', () => undefined)
      .end(addresses.map((address) => `0x${address.toString(16)}\n`).join(''));
  });
}
