import { PILE_RULES } from '../piles';
import type { Rule } from '../rule';
import { balloon } from './balloon';
import { bpfMaps } from './bpf-maps';
import { cacheEviction } from './cache-eviction';
import { cgroupLimit } from './cgroup-limit';
import { cgroupNearLimit } from './cgroup-near-limit';
import { cgroupOomKill } from './cgroup-oom-kill';
import { cgroupThrashing } from './cgroup-thrashing';
import { cgroupUsage } from './cgroup-usage';
import { dmaBuf } from './dma-buf';
import { dyingCgroups } from './dying-cgroups';
import { failedAllocation } from './failed-allocation';
import { failedVmalloc } from './failed-vmalloc';
import { fragmentation } from './fragmentation';
import { gpuMemory } from './gpu-memory';
import { kernelNotCache } from './kernel-not-cache';
import { kernelStacks } from './kernel-stacks';
import { littleAvailable } from './little-available';
import { negativeDentries } from './negative-dentries';
import { pagePool } from './page-pool';
import { pageTables } from './page-tables';
import { percpu } from './percpu';
import { pipes } from './pipes';
import { programMemory } from './program-memory';
import { reclaimableSlab } from './reclaimable-slab';
import { sharedMemory } from './shared-memory';
import { slabCache } from './slab-cache';
import { socketQueues } from './socket-queues';
import { sysvSegment } from './sysv-segment';
import { tmpfs } from './tmpfs';
import { unaccounted } from './unaccounted';
import { unevictableFiles } from './unevictable-files';
import { unlistedFiles } from './unlisted-files';
import { unmappedPages } from './unmapped-pages';
import { unreclaimableSlab } from './unreclaimable-slab';
import { unusedHugePages } from './unused-huge-pages';
import { vmalloc } from './vmalloc';
import { zfsArc } from './zfs-arc';
import { zram } from './zram';
import { zswap } from './zswap';

/** These alone judge the account of a cgroup. */
export const WORKLOAD_RULES: readonly Rule[] = [
  ...[cgroupOomKill, cgroupThrashing, cgroupNearLimit, cgroupUsage, cacheEviction],
];

/** A rule sees what those before it have found. */
export const HOST_RULES: readonly Rule[] = [
  ...[cgroupLimit, failedAllocation, failedVmalloc],
  ...[...PILE_RULES, socketQueues, bpfMaps],
  ...[negativeDentries, slabCache, reclaimableSlab, unreclaimableSlab],
  ...[vmalloc, percpu, dyingCgroups, unaccounted],
  ...[programMemory, pageTables, kernelStacks, unmappedPages, unevictableFiles],
  ...[tmpfs, unlistedFiles, sysvSegment, sharedMemory, pipes],
  ...[unusedHugePages, zram, zswap, pagePool, dmaBuf, gpuMemory],
  ...[balloon, zfsArc, fragmentation],
  ...[kernelNotCache, littleAvailable],
];

export const RULES = [...HOST_RULES, ...WORKLOAD_RULES];
