// What stands in for the bulk hook where there is none. bpf/hooks/bulk_substitutes.h says how.
import { paced, steps } from '../../support/pacing';
import type { Bpf } from '../bpf/control';
import type { Substitute } from '../bpf/hooks';
import { runs, type Plan } from '../bpf/plan';

const VMALLOC = { name: 'vmalloc', kinds: ['vmalloc', 'kernel-stack'] };
const SETTLE = { name: 'settle_area', hasScratch: true };

/** An area is noted inside these functions, and its pages are allocated by their caller. */
export const AREA_FRAMES = /^_*(alloc_vmap_area|get_vm_area_node)\b/;

export const BULK_SUBSTITUTES: readonly Substitute[] = [
  {
    ...VMALLOC,
    needs: 'direct_map',
    programs: [
      {
        name: 'on_vmap_free',
        tracepoint: 'free_vmap_area_noflush',
        positions: { va_start: 0 },
        hasScratch: true,
      },
      {
        name: 'on_vmap_alloc',
        tracepoint: 'alloc_vmap_area',
        positions: { addr: 0, failed: 5 },
        hasScratch: true,
      },
      { name: 'find_direct_map' },
      SETTLE,
    ],
  },
  {
    ...VMALLOC,
    needs: 'vm_area_text',
    programs: [
      { name: 'on_vm_struct_free', tracepoint: 'kfree' },
      {
        name: 'on_vm_struct_alloc',
        tracepoint: 'kmalloc',
        positions: { call_site: 0, ptr: 1 },
        hasScratch: true,
      },
      SETTLE,
    ],
  },
  {
    name: 'network page pools',
    kinds: ['network'],
    programs: [{ name: 'on_pool_page', tracepoint: 'page_pool_state_hold', cacheShare: 1 / 8 }],
  },
];

/** Gives the pending vmalloc areas their slots, and returns the sites of all that were pending. */
export async function settleAreas({ object, layouts }: Bpf, plan: Plan): Promise<number[]> {
  if (!runs(plan, SETTLE.name)) return [];
  const { keys, values } = await object.readAll('pending_areas');
  const siteMask = 2 ** layouts.constant('SLOT_SITE_BITS') - 1;
  await paced(steps(keys.length, 8), (at) => object.run(SETTLE.name, keys.readBigUInt64LE(at)), 1);
  const { size } = layouts.pending_area;
  const slotAt = layouts.pending_area.field('slot').offset;
  return [...steps(values.length, size)].map((at) => values.readUInt32LE(at + slotAt) & siteMask);
}
