// Learns each stack's kind from a page that it holds, since names change with every kernel.
import { withKind } from '../profile/classify';
import type { Kind, Labels, Stack } from '../profile/model';
import type { Site } from './depot';
import type { Probes } from './probes';

/** `enum page_use` in bpf/page_use.h. */
const KIND_BY_USE: readonly (Kind | undefined)[] = [
  ...[undefined, undefined],
  ...(['anon', 'shmem', 'page-cache', 'slab', 'page-table'] as const),
  ...(['hugetlb', 'compressed', 'balloon'] as const),
];
// These leave no mark on their pages, so looking again at each snapshot would tell nothing.
const KNOWN_BY_STACK_ALONE: readonly (Kind | undefined)[] = ['vmalloc', 'kernel-stack', 'percpu'];

/** What the page in a slot of the owner table is, if the site still holds it and it says. */
export type Inspect = (siteId: number, slot: number) => Kind | undefined;

export function pageInspector({ object, layouts, plan }: Probes): Inspect {
  const slotsPerSection = 2 ** (layouts.constant('section_shift') - plan.frameShift);
  const siteBits = BigInt(layouts.constant('site_bits'));
  return (siteId, slot) => {
    const section = plan.sections[Math.floor(slot / slotsPerSection)]?.number ?? 0;
    const group = BigInt(section * slotsPerSection + (slot % slotsPerSection));
    return KIND_BY_USE[object.run('inspect_page', (group << siteBits) | BigInt(siteId))];
  };
}

export class PageKinds {
  /** By stack and gfp flags. The first page that tells decides, so that a label does not waver. */
  private readonly learned = new Map<Stack, Map<string | undefined, Kind>>();

  constructor(private readonly inspect: Inspect) {}

  learn(id: number, site: Site, slots: readonly number[]): void {
    const { stack, labels } = site;
    // A made-up stack such as [overflow] holds pages of every kind.
    if (stack[0]?.address === undefined || KNOWN_BY_STACK_ALONE.includes(labels.kind)) return;
    for (const slot of slots) {
      if (this.kindOf(site)) return;
      const kind = this.inspect(id, slot);
      if (!kind) continue;
      const byFlags = this.learned.get(stack) ?? new Map<string | undefined, Kind>();
      this.learned.set(stack, byFlags.set(labels.gfp, kind));
    }
  }

  labelsOf(site: Site): Labels {
    const kind = this.kindOf(site);
    return kind ? withKind(site.labels, kind) : site.labels;
  }

  private kindOf({ stack, labels }: Site): Kind | undefined {
    return this.learned.get(stack)?.get(labels.gfp);
  }
}
