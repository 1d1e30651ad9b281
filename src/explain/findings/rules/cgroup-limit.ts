import { shellQuoted } from '../../../support/printable';
import { formatBytes } from '../../../support/units';
import { largestFirst, partTitle } from '../../account/parts';
import { namesOfCgroup } from '../../../profile/workloads/labels';
import type { CgroupAtLimit } from '../../../kernel-files/counters';
import type { Context } from '../context';
import type { Observation, Rule } from '../rule';

// Less of a cgroup's memory has no bearing on why it was full.
const BEARING_SHARE = 0.1;

function limitReached({ limitBytes, otherLimit }: CgroupAtLimit): string {
  if (!otherLimit) return `its limit${limitBytes ? ` of ${formatBytes(limitBytes)}` : ''}`;
  const { name, bytes, swappedBytes } = otherLimit;
  return `its ${name} limit of ${formatBytes(bytes)}${swappedBytes ? `, with ${formatBytes(swappedBytes)} in swap` : ''}`;
}

function observationOn(context: Context, cgroup: CgroupAtLimit): Observation {
  const { path, kernelBytes, dirtyBytes = 0 } = cgroup;
  const bytes = cgroup.bytes ?? context.totalBytes;
  const bears = (amount: number): boolean => amount > 0 && amount >= BEARING_SHARE * bytes;
  const [largest] = largestFirst(context.account.categories).filter((each) => bears(each.bytes));
  const part = largest?.parts.find((each) => each.type === 'process' && bears(each.bytes));
  const ofKernel =
    bears(kernelBytes ?? 0) && `The kernel holds ${formatBytes(kernelBytes ?? 0)} on its behalf.`;
  const isKernels = largest?.name === 'slab' && ofKernel;
  // Only cgroup v1 prints the kernel's share as one figure.
  const folder = `/sys/fs/cgroup${kernelBytes === undefined ? '' : '/memory'}${path}`;
  return {
    category: largest?.name ?? 'anon',
    bytes,
    lead: `${path ? `The cgroup ${path}` : 'A cgroup'} reached ${limitReached(cgroup)}`,
    holder: path === undefined ? undefined : namesOfCgroup(path),
    evidence: [
      largest &&
        !isKernels &&
        `${formatBytes(largest.bytes)} of its memory is ${largest.name}${part ? `, of which ${partTitle(part)} has ${formatBytes(part.bytes)}` : ''}.`,
      ofKernel,
      bears(dirtyBytes) &&
        `${formatBytes(dirtyBytes)} of its cached files is dirty, and could not be dropped before it was written to disk.`,
      'The host itself may have had memory to spare.',
    ],
    next: path
      ? `cat ${shellQuoted(`${folder}/memory.${isKernels ? 'kmem.usage_in_bytes' : 'stat'}`)}`
      : 'systemd-cgtop -m',
  };
}

export const cgroupLimit: Rule = {
  id: 'cgroup-limit',
  severity: 'warning',
  find: (context) => {
    const { cgroup } = context.readings.incident ?? {};
    return cgroup ? [observationOn(context, cgroup)] : [];
  },
};
