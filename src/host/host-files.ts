// Reads /proc and /sys for the account, and keeps a list of what it could not read.
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { dirname } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import {
  tableIn,
  type KernelFile,
  type KernelTable,
  type TableRow,
} from '../kernel-files/kernel-file';
import { errnoOf, reasonOf } from '../support/errors';
import { paced } from '../support/pacing';
import { namesIn, textAt } from './system-files';

const CHUNK_BYTES = 2 ** 16;

export const isDenied = (error: unknown): boolean =>
  errnoOf(error) === 'EACCES' || errnoOf(error) === 'EPERM';

export function* linesAt(path: string): Generator<string> {
  yield* linesOf(openSync(path, 'r'));
}

/** It closes the file. */
export function* linesOf(file: number, close = closeSync): Generator<string> {
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  const decoder = new StringDecoder();
  try {
    let unfinished = '';
    for (let length; (length = readSync(file, chunk)) > 0;) {
      const lines = (unfinished + decoder.write(chunk.subarray(0, length))).split('\n');
      unfinished = lines.pop() ?? '';
      yield* lines;
    }
    if (unfinished) yield unfinished;
  } finally {
    close(file);
  }
}

export class HostFiles {
  readonly gaps: { missing: string; source: string; reason: string; needsRoot: boolean }[] = [];

  /** `root` is for a copy of another host's files. */
  constructor(private readonly root = '') {}

  path(file: string): string {
    return this.root + file;
  }

  /** For a file whose absence means that the host has no such thing. */
  optional(file: string): string {
    return textAt(this.path(file));
  }

  names(folder: string): string[] {
    return namesIn(this.path(folder));
  }

  /** `missing` says what the account lacks without it. `parse` gives nothing for other content. */
  parsed<Value>(
    file: string,
    missing: string,
    parse: (text: string) => Value | undefined,
  ): Value | undefined {
    try {
      const value = parse(readFileSync(this.path(file), 'utf8'));
      if (value === undefined) throw new Error('it is empty, or not in a known format');
      return value;
    } catch (error) {
      return void this.failed(file, missing, error);
    }
  }

  table<Row extends TableRow>(file: KernelFile<Row>): KernelTable<Row> | undefined {
    if (!file.inProc) return undefined;
    const { path, adds, isOfModule } = file.inProc;
    if (isOfModule && this.names(`/proc/${dirname(path)}`).length === 0) return undefined;
    return this.parsed(`/proc/${path}`, adds, (text) => tableIn(file, text));
  }

  /** For a file that can be long. False if it could not be read to its end. */
  async eachLine(file: string, missing: string, visit: (line: string) => void): Promise<boolean> {
    try {
      await paced(linesAt(this.path(file)), visit);
      return true;
    } catch (error) {
      this.failed(file, missing, error);
      return false;
    }
  }

  failed(source: string, missing: string, error: unknown): void {
    this.lacks(source, missing, reasonOf(error), isDenied(error));
  }

  lacks(source: string, missing: string, reason: string, wasDenied = false): void {
    this.gaps.push({ missing, source, reason, needsRoot: wasDenied && process.geteuid?.() !== 0 });
  }
}
