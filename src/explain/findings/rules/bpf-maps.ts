import type { CategoryName } from '../../../profile/model';
import { bpfMapParts, bpfMapsIn } from '../../account/categories/kernel-buffers';
import type { Part } from '../../model';
import { Cost } from '../../piles/cost';
import { holdingLead, standingOut } from '../holdings';
import { asRoot } from '../next-step';
import type { Rule } from '../rule';

export const bpfMaps: Rule = {
  id: 'bpf-maps',
  severity: 'if-short',
  namesHolder: true,
  find(context) {
    const places: [CategoryName, Part[]][] = [
      ['vmalloc', context.partsOf('vmalloc', 'bpf-map')],
      ['percpu', context.partsOf('percpu', 'bpf-map')],
      [
        'slab',
        bpfMapParts(bpfMapsIn(context.readings, 'slab')).filter((part) => !context.isOwn(part)),
      ],
    ];
    return places.flatMap(([category, parts]) =>
      standingOut(parts, context.threshold()).map(({ part, besides }) => ({
        category,
        part,
        bytes: part.bytes,
        lead: holdingLead(context, part),
        ...(part.pinnedIn?.startsWith('/') && { holder: { path: part.pinnedIn } }),
        ...(part.pinnedIn && { isHeld: true }),
        // The entries of such a map are in caches that everyone shares.
        ...(category === 'slab' && {
          holding: {
            key: part.name,
            shares: new Cost(context.readings).among(/^kmalloc-/, part.bytes).shares,
          },
        }),
        evidence: [
          besides,
          part.pinnedIn &&
            'A pinned map outlives the program that made it, and goes when its file is deleted.',
          !part.process &&
            !part.pinnedIn &&
            'No process was found to have it open. A BPF program or a file under /sys/fs/bpf can keep it.',
        ],
        next: asRoot(context, 'bpftool map show'),
      })),
    );
  },
};
