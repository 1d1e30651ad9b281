// When the OOM killer ran, and in which cgroups. A cgroup's own count does not tell when, and in
// cgroup v1 it is gone with the container. Reading /dev/kmsg takes nothing from other readers.
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { uptime } from 'node:os';
import type { HostFiles } from '../../../host/host-files';
import type { Process } from '../../../kernel-files/counters';
import { errnoOf } from '../../../support/errors';
import { paced } from '../../../support/pacing';

// Level, number and microseconds. Only the kernel's own lines have a level under 8.
const RECORD = /^(\d+),\d+,(\d+),[^;]*;(.*)/;
const MOST_KERNEL_LEVEL = 7;
const KILL = /^oom-kill:constraint=(\w+),.*?,task_memcg=(.*),task=(.*),pid=(\d+),/;
const RECORD_BYTES = 8192;
// A kernel that logs without pause must not keep the reader for ever.
const MOST_RECORDS = 200_000;

export interface LoggedKill {
  readonly cgroup: string;
  readonly agoMs: number;
  readonly victim: Process;
  readonly wasHostOut: boolean;
}

export interface OomLog {
  /** Oldest first. */
  readonly kills: readonly LoggedKill[];
  /** How far back the log goes. */
  readonly spanMs: number;
}

function* recordsAt(path: string): Generator<string> {
  const file = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const buffer = Buffer.allocUnsafe(RECORD_BYTES);
  try {
    for (let count = 0; count < MOST_RECORDS; count++) {
      try {
        const length = readSync(file, buffer);
        if (length === 0) return;
        yield* buffer.toString('latin1', 0, length).split('\n');
      } catch (error) {
        // EPIPE says that the next record has been overwritten, and EAGAIN that there is none.
        if (errnoOf(error) !== 'EPIPE') return;
      }
    }
  } finally {
    closeSync(file);
  }
}

// The log writes a backslash in a name as \x5c, which systemd's names have.
const unescaped = (text: string): string =>
  Buffer.from(
    text.replace(/\\x([\da-f]{2})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16))),
    'latin1',
  ).toString();

/** Nothing if the log may not be read. */
export async function readOomLog(
  files: HostFiles,
  nowMs = 1000 * uptime(),
): Promise<OomLog | undefined> {
  const kills: LoggedKill[] = [];
  let spanMs: number | undefined;
  const note = (record: string): void => {
    if (spanMs !== undefined && !record.includes(';oom-kill:')) return;
    const [, level, microseconds, text = ''] = RECORD.exec(record) ?? [];
    if (level === undefined) return;
    const agoMs = Math.max(0, Math.round(nowMs - Number(microseconds) / 1000));
    spanMs ??= agoMs;
    const [, constraint, cgroup, name = '', pid] = KILL.exec(text) ?? [];
    if (cgroup === undefined || Number(level) > MOST_KERNEL_LEVEL) return;
    const victim = { name: unescaped(name), pid: Number(pid) };
    const wasHostOut = constraint !== 'CONSTRAINT_MEMCG';
    kills.push({ cgroup: unescaped(cgroup), agoMs, victim, wasHostOut });
  };
  await paced(recordsAt(files.path('/dev/kmsg')), note).catch(() => undefined);
  return spanMs === undefined ? undefined : { kills, spanMs };
}
