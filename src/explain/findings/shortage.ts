import { formatBytes } from '../../support/units';
import { bytesIn } from '../account/parts';
import { lacksMainCategory } from '../account/untold';
import { shrinkableArcBytes } from '../readings/readings';
import type { Context } from './context';

export const SHORT_BELOW_SHARE = 0.1;

/** A sentence with a space after it, or nothing more, if the host is running out of memory. */
export function shortageIn(context: Context): string | undefined {
  const { account } = context;
  const { incident, scope } = context.readings;
  // A cgroup or a node can be full while the host has plenty.
  if (scope ?? account.workload) return undefined;
  if (incident?.type === 'oom' && incident.order !== -1) return '';
  const { availableBytes } = account;
  if (
    availableBytes === undefined &&
    (account.totalBytes === undefined || lacksMainCategory(account))
  )
    return undefined;
  // Kernels before 3.14 have no MemAvailable, and nor have the kernel's reports.
  const droppable =
    context.bytesOf('page-cache') -
    bytesIn(context.partsOf('page-cache', 'unevictable', 'zfs-arc')) +
    shrinkableArcBytes(context.readings) +
    (context.readings.meminfo?.SReclaimable ?? 0);
  const bytes = availableBytes ?? context.bytesOf('free') + droppable;
  if (bytes >= SHORT_BELOW_SHARE * context.totalBytes) return undefined;
  return `Only ${formatBytes(bytes)} is ${availableBytes === undefined ? 'free or in caches' : 'available'}. `;
}
