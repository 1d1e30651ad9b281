import { formatCount, listed } from '../../../support/units';
import { withPid } from '../../account/parts';
import { lacksMainCategory, untoldCategories } from '../../account/untold';
import type { Context } from '../context';
import { findOwner } from '../next-step';
import type { Observation, Rule } from '../rule';

// What a text leaves out is under `unaccounted`, even on a healthy host.
const UNACCOUNTED_SHARE_OF_EXCERPT = 0.05;

export function unaccountedObservation(context: Context): Observation {
  const { census, openPipes = [], pageSize, socketBytes, perCpuFreeBytes } = context.readings;
  const bytes = Math.max(0, context.bytesOf('unaccounted'));
  const described = context
    .partsOf('unaccounted', 'pages')
    .filter((part) => part.bytes >= bytes / 10)
    .slice(0, 3)
    .map(({ name, count = 0 }) => `${formatCount(count)} ${name}`);
  const untold = untoldCategories(context.account).filter((name) => name !== 'shmem');
  const [piper] = openPipes.toSorted((a, b) => b.count - a.count);
  // A pipe holds 16 pages unless it has been enlarged.
  const mayBeInPipes = !census && piper && piper.count * 16 * pageSize >= bytes / 4;
  return {
    category: 'unaccounted',
    bytes,
    lead: `Memory that ${untold.length > 0 ? 'the input does not account for' : 'no counter shows'} takes ${context.amount(bytes)}`,
    evidence: [
      described.length > 0 &&
        bytes >= context.threshold() &&
        `It includes about ${listed(described)}.`,
      untold.length > 0 &&
        `It has no figure for ${listed(untold)}, which may be some or all of that.`,
      census
        ? 'Drivers take such pages straight from the page allocator, for DMA and other buffers.'
        : `It can ${untold.length > 0 ? 'also ' : ''}be drivers' pages, network cards' buffers, or data in pipes and ${socketBytes ? 'Unix ' : ''}sockets.`,
      perCpuFreeBytes === undefined &&
        'Some of it is free pages that CPUs keep at hand, which /proc/zoneinfo counts.',
      mayBeInPipes &&
        `${withPid(piper.process)} has ${formatCount(piper.count)} ends of pipes open.`,
    ],
    next: findOwner(context, { kind: 'other,device,network' }, context.figureOf('unaccounted')),
  };
}

export const unaccounted: Rule = {
  id: 'unaccounted',
  severity: 'warning',
  yieldsToPiles: true,
  find(context) {
    const { account, readings } = context;
    if (lacksMainCategory(account) || account.isContainerView) return [];
    // smem's remainder is all of the kernel's memory, which has a rule of its own.
    if (readings.summary?.kernelBytes !== undefined) return [];
    const lacksSome =
      untoldCategories(account).length > 0 || readings.perCpuFreeBytes === undefined;
    const least = context.threshold(lacksSome ? UNACCOUNTED_SHARE_OF_EXCERPT : undefined);
    return context.bytesOf('unaccounted') >= least ? [unaccountedObservation(context)] : [];
  },
};
