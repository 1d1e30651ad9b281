// Learns each stack's kind from a page that it holds, since names change with every kernel.
import { withKind } from '../../profile/classify';
import type { Kind, Labels, Stack } from '../../profile/model';
import type { Probes } from '../bpf/load';
import type { Site } from './depot';

/** `enum page_use` in bpf/page_walk/page_use.h. */
const KIND_BY_USE: readonly (Kind | undefined)[] = [
  undefined, // free
  undefined, // unmarked
  'anon',
  'shmem',
  'page-cache',
  'slab',
  'page-table',
  'hugetlb',
  'compressed',
  'balloon',
];
// Their allocators are on the stack under any compiler, and most leave no mark on their pages.
const KNOWN_BY_STACK_ALONE: readonly (Kind | undefined)[] = [
  'slab',
  'vmalloc',
  'kernel-stack',
  'percpu',
];
const MOST_DOUBLINGS = 4;

/** What the page in a slot of the owner table is, if the site still holds it and it says. */
export type Inspect = (siteId: number, slot: number) => Kind | undefined;

export function pageInspector({ object, layouts, plan }: Probes): Inspect {
  const { sections, slotsPerSection } = plan;
  const siteBits = BigInt(layouts.constant('site_bits'));
  return (siteId, slot) => {
    const section = sections[Math.floor(slot / slotsPerSection)]?.number ?? 0;
    const group = BigInt(section * slotsPerSection + (slot % slotsPerSection));
    return KIND_BY_USE[object.run('inspect_page', (group << siteBits) | BigInt(siteId))];
  };
}

export class PageKinds {
  /** By stack and gfp flags. The first page that tells decides, so that a label does not waver. */
  private readonly learned = new Map<Stack, Map<string | undefined, Kind>>();

  /** By site: how often its pages have not told, and how many snapshots to let pass before more. */
  private readonly tries: Uint8Array;
  private readonly waits: Uint8Array;

  constructor(
    private readonly inspect: Inspect,
    siteIds: number,
  ) {
    [this.tries, this.waits] = [new Uint8Array(siteIds), new Uint8Array(siteIds)];
  }

  /** Once for each snapshot in which the site holds the pages in these slots. */
  learn(id: number, site: Site, slots: () => readonly number[]): void {
    const { stack, labels } = site;
    const [tries = 0, wait = 0] = [this.tries[id], this.waits[id]];
    if (wait > 0) return void (this.waits[id] = wait - 1);
    // A made-up stack such as [overflow] holds pages of every kind.
    if (stack[0]?.address === undefined || KNOWN_BY_STACK_ALONE.includes(labels.kind)) return;
    if (this.kindOf(site)) return;
    for (const slot of slots()) {
      const kind = this.inspect(id, slot);
      if (!kind) continue;
      const byFlags = this.learned.get(stack) ?? new Map<string | undefined, Kind>();
      return void this.learned.set(stack, byFlags.set(labels.gfp, kind));
    }
    // A page may just not have got its mark yet, but most that have none never will.
    this.tries[id] = Math.min(MOST_DOUBLINGS, tries + 1);
    this.waits[id] = 2 ** tries - 1;
  }

  forget(id: number): void {
    this.tries[id] = this.waits[id] = 0;
  }

  labelsOf(site: Site): Labels {
    const kind = this.kindOf(site);
    return kind ? withKind(site.labels, kind) : site.labels;
  }

  private kindOf({ stack, labels }: Site): Kind | undefined {
    return this.learned.get(stack)?.get(labels.gfp);
  }
}
