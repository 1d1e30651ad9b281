// One report in the kernel's log: of the OOM killer, of a failed allocation, or of SysRq-M.
import type { Incident, SlabCache } from '../counters';
import { overLimit } from '../../support/errors';
import { anyOf, type TextFormat } from '../../input/text-format';
import { rejoined, type Line } from '../../input/lines';
import { isOtherWriter, type Origin } from '../../input/log-prefix';
import { detached } from '../../input/text';
import type { Warnings } from '../../input/warnings';
import { CGROUP_USAGE, CgroupStats } from './cgroup-stats';
import { couldWaitWith } from './gfp-flags';
import { bytesNamed, HOST_COUNTERS_START, MemInfo } from './mem-info';
import { TaskTable, TASKS_HEADING, type Victim } from './task-table';

const OOM = /(\S.{0,15}?) invoked oom-killer:/;
const FAILURE = /(\S.{0,15}?): (?:(page allocation (?:failure|stalls))|vmalloc(?::| error))/;
const OPENING =
  / invoked oom-killer:|: page allocation (failure|stalls)|: vmalloc(: allocation failure| error:)/;
const FLAGS = /\bmode[:=](0x[\da-f]+(?:\([\w|]+\))?)/;
const VMALLOC_SIZE =
  /vmalloc(?: error: size|: allocation failure(?::|, allocated \d+ of)) (\d{1,18})/;
const MEM_INFO = /^Mem-[Ii]nfo:/;
const SLAB_HEADING = /^Unreclaimable slab info:/;
// Its size with and without the free objects.
const SLAB_ROW = /^(\S.{0,100}?) +\d+KB +(\d{1,12})KB$/;
const KILLED = /Killed process (\d{1,9})(?:, UID \d+,)? \((.{1,16}?)\)(?: total-vm|\.?$)/;
const VICTIMS_CGROUP = /,task_memcg=(\/.{0,1000}?),task=/;
const RELEASE = /\bComm: .*? (?:Not tainted|Tainted: [A-Z -]{1,40}?) (\d+\.\d+\S*)/;
const LONGEST_KILL_LINE = 500;
const MOST_CACHES = 100_000;

export const kernelReport: TextFormat = {
  name: 'an OOM or allocation-failure report',
  clues: [
    ...['oom-killer', 'allocation failure', 'allocation stalls', 'vmalloc error', 'Killed process'],
    ...['Mem-Info:', 'Mem-info:', 'ctive_anon:', '*4096kB', 'total_vm', 'Unreclaimable slab'],
    'memory: usage ',
  ],
  signature: anyOf(
    OPENING,
    MEM_INFO,
    HOST_COUNTERS_START,
    /\d\*\d+kB /,
    TASKS_HEADING,
    /^\[ *\d+\]( +-?\d+){6,} +\S/,
    SLAB_HEADING,
    SLAB_ROW,
    CGROUP_USAGE,
    /Killed process .*anon-rss:/,
  ),
};

export class KernelReport {
  readonly memInfo = new MemInfo();
  readonly cgroup = new CgroupStats();
  readonly tasks: TaskTable;
  readonly caches: SlabCache[] = [];
  victim?: Victim;
  victimCgroup?: string;
  release?: string;
  writer?: Origin;
  private cause: Pick<Incident, 'type' | 'task' | 'order' | 'requestedBytes' | 'isConfined'> = {
    type: 'listing',
  };
  private flags?: string;
  private hasLines = false;
  private killLine = '';

  constructor(warnings: Warnings) {
    this.tasks = new TaskTable((...warning) => warnings.add(...warning));
  }

  /** For choosing among reports. One that has the host's counters is worth most, and a kill more. */
  get worth(): number {
    const { memInfo, cgroup, tasks, caches } = this;
    if (memInfo.hasHostCounters) return memInfo.hasTotal ? (this.cause.type === 'oom' ? 16 : 8) : 4;
    if (cgroup.usage) return 2;
    return Number(
      !memInfo.isEmpty || !tasks.isEmpty || caches.length > 0 || !!this.victim?.anonBytes,
    );
  }

  get incident(): Incident {
    const { cause, victim, cgroup } = this;
    return {
      ...cause,
      ...(cause.type.endsWith('failure') && { couldWait: couldWaitWith(this.flags, this.release) }),
      ...((victim || !this.tasks.isEmpty) && cause.type === 'listing' && { type: 'oom' }),
      ...(victim && { victim: { name: victim.name, pid: victim.pid } }),
      ...(!cgroup.isEmpty && { type: 'oom', cgroup: cgroup.atLimit }),
    };
  }

  pageSize(): number | undefined {
    return this.memInfo.pageSize() ?? (this.victim && this.tasks.pageSizeBy(this.victim));
  }

  /** Whether the line is the start of another report. */
  endsAt({ text, origin }: Line): boolean {
    if (OPENING.test(text)) return this.hasLines;
    if (isOtherWriter(origin, this.writer)) return MEM_INFO.test(text);
    if (this.victim) return kernelReport.signature.test(text);
    if (MEM_INFO.test(text) || HOST_COUNTERS_START.test(text))
      return this.memInfo.hasHostCounters || !this.cgroup.isEmpty;
    if (TASKS_HEADING.test(text)) return !this.tasks.isEmpty || this.cause.type.endsWith('failure');
    if (SLAB_HEADING.test(text)) return this.caches.length > 0;
    return CGROUP_USAGE.test(text) && (this.cgroup.usage !== undefined || !this.memInfo.isEmpty);
  }

  /** Whether the line is part of the report. */
  take(line: Line): boolean {
    if (isOtherWriter(line.origin, this.writer)) return false;
    // The kill is the last line, and mail may have wrapped it.
    if (this.victim)
      return (
        !line.origin && /\dkB/.test(line.text) && this.takeVictim(rejoined(this.killLine, line))
      );
    if (!this.hasLines) [this.hasLines, this.writer] = [true, line.origin];
    if (this.tasks.take(line) || this.takeCache(line)) return true;
    // A web page can run all of these together, so each gets to see the line.
    const taken = [
      this.takeCause(line.text),
      this.takeVictim(line.text),
      !this.memInfo.hasHostCounters && this.cgroup.take(line),
    ];
    return (this.cgroup.isEmpty && this.memInfo.take(line)) || taken.includes(true);
  }

  private takeCache({ text, number }: Line): boolean {
    const [, name, size] = SLAB_ROW.exec(text) ?? [];
    if (name === undefined) return SLAB_HEADING.test(text);
    if (this.caches.length === MOST_CACHES)
      throw overLimit(`line ${number}: a report lists over ${MOST_CACHES} caches`);
    this.caches.push({
      name: detached(name),
      bytes: 1024 * Number(size),
      objectBytes: 0,
      isReclaimable: false,
    });
    return true;
  }

  private takeCause(text: string): boolean {
    const release = RELEASE.exec(text)?.[1];
    if (release) this.release ??= detached(release);
    if (OPENING.test(text)) {
      const [killing, failing] = [OOM.exec(text), FAILURE.exec(text)];
      const failure = failing?.[2] ? 'page-failure' : 'vmalloc-failure';
      this.cause = {
        type: killing ? 'oom' : failure,
        task: detached((killing ?? failing)?.[1] ?? 'a task'),
      };
    }
    // Mail can wrap these off the first line.
    const order = this.memInfo.isEmpty && /\border[=:](-?\d\d?)\b/.exec(text)?.[1];
    if (order && this.cause.task) this.cause = { order: Number(order), ...this.cause };
    if (this.memInfo.isEmpty) this.flags ??= FLAGS.exec(text)?.[1];
    const size = this.cause.type === 'vmalloc-failure' && VMALLOC_SIZE.exec(text)?.[1];
    if (size) this.cause = { requestedBytes: Number(size), ...this.cause };
    const cgroup = VICTIMS_CGROUP.exec(text)?.[1];
    if (cgroup) this.victimCgroup = detached(cgroup);
    const isConfined = /constraint=CONSTRAINT_(CPUSET|MEMORY_POLICY)/.test(text);
    if (isConfined) this.cause = { ...this.cause, isConfined };
    return OPENING.test(text) || MEM_INFO.test(text) || isConfined || release !== undefined;
  }

  private takeVictim(text: string): boolean {
    const [, pid, name] = KILLED.exec(text) ?? [];
    // When reports come too fast the kernel prints only the kill, which is then not this report's.
    if (name === undefined || this.cause.type.endsWith('failure')) return false;
    const size = (field: string): number | undefined => bytesNamed(field, text);
    this.killLine = text.slice(0, LONGEST_KILL_LINE);
    const own = { anonBytes: size('anon-rss'), shmemBytes: size('shmem-rss') };
    this.victim = {
      name: detached(name),
      pid: Number(pid),
      virtualBytes: size('total-vm'),
      ...own,
    };
    return true;
  }
}
