// From a report in the kernel's log to what the account is made of.
import { cachesByName } from '../../../kernel-files/slabinfo';
import { ONE_FIGURE } from '../../account/cgroup/build';
import type { ProcessUse } from '../../../kernel-files/counters';
import { namesOfCgroup } from '../../../profile/workloads/labels';
import type { Readings } from '../../readings/readings';
import type { Draft } from '../../../kernel-files/kernel-file';
import type { KernelReport } from '../../../kernel-files/kernel-log/report';

const RESIDENT =
  "This kernel's task table gives resident sizes, which include the files and shared memory that a process maps.";

export function draftOfReport(report: KernelReport, pageSize: number): Draft<Partial<Readings>> {
  const { memInfo, cgroup, tasks, caches, victim, incident } = report;
  const {
    approximate: roughOfHost,
    notes: onHost,
    mappedBytes,
    ...ofHost
  } = memInfo.counters(pageSize);
  const counters = cgroup.isEmpty ? ofHost : cgroup.readings();
  const { AnonPages, Active = Infinity, Inactive = 0, Cached = 0 } = counters.meminfo ?? {};
  const anonBytes = AnonPages ?? Active + Inactive - Cached;
  const approximate = cgroup.isEmpty ? [...roughOfHost] : [];
  const notes = [...onHost];
  if (cgroup.hasKernelAsOneFigure) {
    approximate.push('slab');
    notes.push(ONE_FIGURE);
  }
  if (!tasks.hasAnonColumn) approximate.push('anon');
  if (!tasks.hasAnonColumn && !tasks.isEmpty) notes.push(RESIDENT);
  // The report tells only the victim's cgroup.
  const withCgroup = (process: ProcessUse): ProcessUse =>
    process.pid === victim?.pid && report.victimCgroup
      ? { ...process, workload: namesOfCgroup(report.victimCgroup) }
      : process;
  return {
    readings: {
      ...counters,
      host: report.writer?.host,
      kernel: report.release,
      incident,
      scope: incident.cgroup && { cgroup: incident.cgroup.path ?? '[unknown]' },
      processes: tasks.processes(pageSize, victim, { anonBytes, mappedBytes })?.map(withCgroup),
      slabCaches: caches.length > 0 ? cachesByName(caches) : undefined,
    },
    approximate,
    notes,
  };
}
