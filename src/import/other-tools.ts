// What people send about memory that is not read, and what to send instead.
const MEMINFO = 'give /proc/meminfo';
const OF_PROCESSES = `which leaves out the kernel's memory: ${MEMINFO}`;
const OF_CONTAINERS = `which has one figure for each container: give the container's memory.stat, or from the host /proc/meminfo or the OOM killer's report in dmesg`;

/** The first that matches counts. Each text follows "it is". */
export const OTHER_TOOLS: readonly (readonly [RegExp, string])[] = [
  [/^slabinfo - version: 1/m, "Linux 2.4's slabinfo, which trace-pages does not read"],
  [/^(Pss|Rss):\s+\d+ kB/m, `smaps, with one process's memory: ${MEMINFO} for the host's`],
  [
    /^Vm(RSS|Size|HWM):\s+\d+ kB/m,
    `/proc/PID/status, with one process's memory: ${MEMINFO} for the host's`,
  ],
  [
    /^Address\s+(Kbytes|Perm)\s|^[\da-f]{8,16}\s+\d+K [r-][w-][x-]/m,
    `the output of pmap, with one process's memory: ${MEMINFO} for the host's`,
  ],
  [
    /\bswpd\s+free\s|^\d+ [KkMm] total memory$/m,
    `the output of vmstat, which has no figure for the kernel: ${MEMINFO}`,
  ],
  [/\bkbmemfree\s/, `the output of sar -r, which trace-pages does not read: ${MEMINFO}`],
  [
    /^kernel dynamic memory\s/m,
    `the output of smem -w in percent, or with other columns: give smem -tw, or /proc/meminfo`,
  ],
  [
    /\sUSS\s+PSS\s+RSS\b|\sAVGPSS\s+PSS\b/,
    `smem's list of processes, ${OF_PROCESSES}, or smem -tw`,
  ],
  [/^Mem ?\[.*\d[KMGT]?\/[\d.,]+[KMGT]|\sPRI\s+NI\s+VIRT\s/m, `htop's screen: ${MEMINFO}`],
  [/\sPR\s+NI\s+VIRT\s+RES\s/, `top's list of processes, ${OF_PROCESSES}`],
  [/^(?=.*\bPID\b).*\s(RSS|VSZ|%MEM)\b/m, `the output of ps, ${OF_PROCESSES}`],
  [/\sCPU\(cores\)\s.*MEMORY\(bytes\)/, `the output of kubectl top, ${OF_CONTAINERS}`],
  [/\sMEM USAGE \/ LIMIT\s/, `the output of docker stats, ${OF_CONTAINERS}`],
  [
    /^Filesystem\s.*\sUsed\s+Avail/m,
    `the output of df, which is about filesystems: ${MEMINFO}, whose Shmem line includes every tmpfs`,
  ],
  [
    /^(numa_hit|Numa_Hit)\s+\d|^Per-node process memory/m,
    `the output of numastat without -m: give numastat -m, or /proc/meminfo`,
  ],
  [
    /^Per-node system memory|^MemTotal( +[\d.,]+){2,}$/m,
    `the output of numastat -m without its Total column: give all of it, or /proc/meminfo`,
  ],
  [
    /^Mem: +\d|^(\w+ )?Mem ?: .*total|^total +used +free\b/m,
    `the output of free or top, but cut or changed: ${MEMINFO}`,
  ],
];
