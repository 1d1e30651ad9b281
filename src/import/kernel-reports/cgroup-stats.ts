// What the OOM killer prints in place of Mem-Info when one cgroup has reached its limit.
import type { Readings } from '../../account/readings';
import type { Line } from '../input/lines';
import { detached } from '../input/text';

export const CGROUP_USAGE = /\bmemory: usage (\d{1,15})kB, limit (\d{1,15})kB/;
const HEADING = /Memory cgroup stats for (\S*?):?(?: |$)/;
// These come after the counters, and may be all that a cut report has to show that it is a cgroup's.
const AT_LIMIT = /oom_memcg=([^,\s]+)|as a result of limit of (\S+)|Memory cgroup out of memory/;
// A line for each counter in bytes, or before Linux 5.3 a line for each cgroup in KB.
const IN_BYTES = /^([a-z_]+) (\d{1,15})$/;
const IN_KILOBYTES = /\b([a-z_]+):(\d{1,12})KB/g;

// The line of /proc/meminfo, and its names in cgroup v2 and v1. The first that is there counts.
const LINES: Readonly<Record<string, readonly string[]>> = {
  AnonPages: ['anon', 'total_rss', 'rss'],
  Cached: ['file', 'total_cache', 'cache'],
  Shmem: ['total_shmem', 'shmem'],
  SReclaimable: ['slab_reclaimable'],
  SUnreclaim: ['slab_unreclaimable'],
  Slab: ['slab'],
  KernelStack: ['kernel_stack'],
  PageTables: ['pagetables'],
  SecPageTables: ['sec_pagetables'],
  Percpu: ['percpu'],
  Zswap: ['zswap'],
};

export class CgroupStats {
  path?: string;
  usage?: { readonly bytes: number; readonly limitBytes: number };
  /** Only cgroup v1 prints it, and does not break it down. */
  kernelBytes?: number;
  private isAtLimit = false;
  private readonly counters = new Map<string, number>();

  get isEmpty(): boolean {
    return !this.usage && !this.isAtLimit && this.path === undefined;
  }

  take({ text, isCut }: Line): boolean {
    const [, used, limit] = CGROUP_USAGE.exec(text) ?? [];
    const [, kernel] = /\bkmem: usage (\d{1,12})kB/.exec(text) ?? [];
    const [atLimit, ofKill, ofTask] = AT_LIMIT.exec(text) ?? [];
    const path = HEADING.exec(text)?.[1] ?? ofKill ?? ofTask;
    this.isAtLimit ||= atLimit !== undefined;
    if (used) this.usage = { bytes: 1024 * Number(used), limitBytes: 1024 * Number(limit) };
    if (kernel) this.kernelBytes = 1024 * Number(kernel);
    // Its descendants follow.
    if (path !== undefined) this.path ??= detached(path);
    if (this.path === undefined) return (used ?? kernel ?? atLimit) !== undefined;

    const [, name, bytes] = (!isCut && IN_BYTES.exec(text)) || [];
    if (name && !this.counters.has(name)) this.counters.set(detached(name), Number(bytes));
    const ofOneCgroup = [...text.matchAll(IN_KILOBYTES)];
    for (const [, each = '', size] of ofOneCgroup)
      this.counters.set(detached(each), (this.counters.get(each) ?? 0) + 1024 * Number(size));
    return (path ?? name) !== undefined || ofOneCgroup.length > 0;
  }

  readings(): Pick<Readings, 'meminfo' | 'socketBytes'> {
    const lines = Object.entries(LINES).flatMap(([line, names]) => {
      const name = names.find((each) => this.counters.has(each));
      return name ? [[line, this.counters.get(name)] as const] : [];
    });
    const [vmalloc, stacks = 0, sockets] = ['vmalloc', 'kernel_stack', 'sock'].map((name) =>
      this.counters.get(name),
    );
    // The host's counter includes the stacks, and the account takes them out of it.
    const meminfo = {
      ...Object.fromEntries(lines),
      ...(vmalloc && { VmallocUsed: vmalloc + stacks }),
    };
    return { meminfo, socketBytes: sockets === undefined ? undefined : { tcp: sockets, udp: 0 } };
  }
}
