import { callerIndex, callerOf, plainName } from './caller';
import { remembered } from './identity';
import type { Frame, Kind, Labels, Profile, Stack } from './model';

// In order of precedence: a page table made for a vmalloc area is a page table.
const SIGNS: readonly (readonly [Kind, RegExp])[] = [
  [
    'slab',
    /^(alloc_slab_page|allocate_slab|new_slab|slab_alloc|kmem_getpages|cache_grow|kmalloc|kmem_cache_alloc)/,
  ],
  ['page-table', /^(p(te|md|ud|4d|gd)_alloc|pagetable_alloc|preallocate_pmds)/],
  ['vmalloc', /^(v[mz]alloc|vm_area_alloc_pages)/],
  ['shmem', /^shmem_(alloc|get_folio|getpage|swapin|replace)/],
  [
    'page-cache',
    /^(filemap_(alloc_folio|get_folio|create_folio|get_pages)|page_cache_(alloc|ra_)|pagecache_get_page|do_page_cache_readahead|do_read_cache_|ra_alloc_folio|grab_cache_page)/,
  ],
  [
    'network',
    /^(skb?_page_frag_refill|page_pool_|page_frag_(alloc|cache)|alloc_skb|(napi|netdev)_alloc_|skb_copy_ubufs|dev_alloc_pages)/,
  ],
  [
    'anon',
    /^(vma_alloc_(folio|zeroed|anon)|alloc_pages_vma|alloc_anon_folio|folio_prealloc|do_anonymous_page|do_huge_pmd_anonymous_page|wp_page_copy|do_cow_fault|collapse_huge_page|khugepaged_alloc_page|alloc_charge_(hpage|folio)|read_swap_cache_async)/,
  ],
];

// Further out, a frame says why the kernel was entered rather than what the page is for.
const FRAMES_PAST_CALLER = 1;

const signOf = remembered((frame: Frame) => {
  const name = plainName(frame.name).replace(/^_+/, '');
  const index = SIGNS.findIndex(([, pattern]) => pattern.test(name));
  return index < 0 ? SIGNS.length : index;
});

export function kindOf(stack: Stack): Kind {
  let sign = SIGNS.length;
  for (const frame of stack.slice(0, callerIndex(stack) + 1 + FRAMES_PAST_CALLER))
    sign = Math.min(sign, signOf(frame));
  return SIGNS[sign]?.[0] ?? 'other';
}

/** /proc/meminfo has a line for every kind but these. */
export const UNEXPLAINED_KINDS: readonly Kind[] = ['network', 'other'];

const HUGETLB = /^(only_)?alloc_(gigantic_|(buddy|fresh|pool|surplus)_(hugetlb|huge)_)/;

/** Of the kind `other`, and yet /proc/meminfo has a line for it. */
export function isHugetlb(stack: Stack): boolean {
  return HUGETLB.test(callerOf(stack).name);
}

/** Labels each sample that has no kind yet. Samples that shared their labels go on doing so. */
export function classify(profile: Profile): Profile {
  const kindOfStack = remembered(kindOf);
  const variantsOf = remembered<Labels, Partial<Record<Kind, Labels>>>(() => ({}));
  const samples = profile.samples.map((sample) => {
    if (sample.labels.kind) return sample;
    const kind = kindOfStack(sample.stack);
    return { ...sample, labels: (variantsOf(sample.labels)[kind] ??= { ...sample.labels, kind }) };
  });
  return { ...profile, samples };
}
