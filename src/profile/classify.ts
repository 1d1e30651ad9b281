// The kind of memory that a stack allocates, by its functions' names. A live trace corrects this
// from the pages themselves; a dump has nothing else to go by.
import { memoized } from '../support/memoized';
import type { Frame, Kind, Labels, Profile, Sample, Stack } from './model';
import { ownerIndex, plainName } from './owner';

interface Sign {
  readonly kind: Kind;
  readonly names: RegExp;
  /** For functions that also call much else, and so tell the kind only when they own the page. */
  readonly ownerOnly?: boolean;
}

const SWAP_IN =
  /^(read_swap_cache_async|swap_cache_alloc|alloc_swap_folio|swap_(cluster|vma)_read)/;

// In order of precedence: a page table made for a vmalloc area is a page table.
const SIGNS: readonly Sign[] = [
  {
    kind: 'slab',
    names:
      /^(alloc_slab_page|allocate_slab|new_slab|slab_alloc|kmem_getpages|cache_grow|kmalloc|kmem_cache_alloc)/,
  },
  {
    kind: 'page-table',
    names:
      /^(p(te|md|ud|4d|gd)_alloc|pagetable_alloc|preallocate_pmds|kvm_mmu_topup_memory_cache|mmu_memory_cache_alloc_obj|iommu_alloc_pages?_node)/,
  },
  {
    kind: 'kernel-stack',
    names: /^(alloc_thread_stack_node|dup_task_struct|copy_process)$/,
    ownerOnly: true,
  },
  { kind: 'vmalloc', names: /^(v[mz]alloc|vm_area_alloc_pages)/ },
  { kind: 'percpu', names: /^pcpu_(alloc|populate_chunk|balance_)/ },
  {
    kind: 'compressed',
    names: /^(zs_malloc|alloc_zspage|alloc_zpdesc|(zbud|z3fold)_(zpool_m)?alloc)/,
  },
  {
    kind: 'hugetlb',
    names:
      /^((only_)?alloc_(gigantic_|(buddy|fresh|pool|surplus)_(hugetlb|huge)_)|hugetlb_cma_alloc)/,
  },
  { kind: 'shmem', names: /^(shmem_(alloc|get_folio|getpage|swap|replace)|collapse_file)/ },
  {
    kind: 'page-cache',
    names:
      /^(filemap_(alloc_folio|get_folio|create_folio|get_pages)|page_cache_(alloc|ra_)|pagecache_get_page|do_page_cache_readahead|do_read_cache_|ra_alloc_folio|grab_cache_page|readahead_expand|alloc_(extent_buffer|eb_folio_array))/,
  },
  { kind: 'pipe', names: /^((anon_|fifo_)?pipe_(write|get_page)|copy_splice_read)$/ },
  {
    kind: 'network',
    names:
      /^(skb?_page_frag_refill|page_pool_|page_frag_(alloc|cache)|alloc_skb|(napi|netdev)_alloc_|skb_copy_ubufs|dev_alloc_pages)/,
  },
  {
    kind: 'device',
    names:
      /^(dma_(direct_|common_|pool_)?alloc|iommu_dma_alloc|ttm_pool_alloc|system_heap_allocate|cma_heap_allocate)/,
  },
  {
    kind: 'balloon',
    names: /^(balloon_page_alloc|vmballoon_alloc_page|alloc_balloon_pages|decrease_reservation)/,
  },
  { kind: 'anon', names: SWAP_IN },
  {
    kind: 'anon',
    names:
      /^(vma_alloc_(folio|zeroed|anon)|alloc_pages_vma|alloc_anon_folio|folio_prealloc|do_anonymous_page|do_huge_pmd_anonymous_page|wp_page_copy|do_cow_fault|collapse_huge_page|khugepaged_alloc_page|alloc_charge_(hpage|folio))/,
  },
  // The compiler may have inlined any of those into these.
  {
    kind: 'anon',
    names: /^(handle_(mm|pte)_fault|do_(fault|wp_page|swap_page))$/,
    ownerOnly: true,
  },
];

// Further out, a frame says why the kernel was entered rather than what the page is for.
const FRAMES_PAST_OWNER = 1;

const bareName = (frame: Frame): string => plainName(frame.name).replace(/^_+/, '');

// Most frames are no sign, which one search can tell, even with the name's prefix and suffix left on.
const MAY_BE_SIGN = new RegExp(
  String.raw`^\.?_*(${SIGNS.map(({ names }) => names.source.replace(/^\^|\$$/g, '')).join('|')})`,
);

const signOf = memoized((frame: Frame) => {
  if (!MAY_BE_SIGN.test(frame.name)) return SIGNS.length;
  const name = bareName(frame);
  const found = SIGNS.findIndex(({ names }) => names.test(name));
  return found < 0 ? SIGNS.length : found;
});

const isForShmem = (frame: Frame): boolean => /^shmem_(swapin|get_folio)/.test(frame.name);

export function kindOf(stack: Stack): Kind {
  const owner = ownerIndex(stack);
  let first = SIGNS.length;
  for (let index = 0; index <= owner + FRAMES_PAST_OWNER && index < stack.length; index++) {
    const found = signOf(stack[index] as Frame);
    if (found < first && (index === owner || !SIGNS[found]?.ownerOnly)) first = found;
  }
  const sign = SIGNS[first];
  return sign?.names === SWAP_IN && stack.some(isForShmem) ? 'shmem' : (sign?.kind ?? 'other');
}

const kindOfStack = memoized(kindOf);

/** Profiles from before a kind had its name call it `other`. */
export function finestKindOf({ stack, labels }: Sample): Kind {
  return labels.kind === undefined || labels.kind === 'other' ? kindOfStack(stack) : labels.kind;
}

// A balloon has a line on some kernels, so nothing is said of it.
const KINDS_WITHOUT_A_LINE: readonly Kind[] = ['network', 'pipe', 'device', 'other'];

/** Of compressed memory, /proc/meminfo has a line for zswap's and none for zram's. */
export function isMissingFromMeminfo(sample: Sample): boolean {
  const kind = finestKindOf(sample);
  if (kind !== 'compressed') return KINDS_WITHOUT_A_LINE.includes(kind);
  return sample.stack.some(({ name, module }) => module === 'zram' || name.startsWith('zram_'));
}

const variantsOf = memoized<Labels, Partial<Record<Kind, Labels>>>(() => ({}));

/** Samples that shared their labels go on doing so. */
export function withKind(labels: Labels, kind: Kind): Labels {
  return labels.kind === kind ? labels : (variantsOf(labels)[kind] ??= { ...labels, kind });
}

/** Labels each sample that has no kind yet. */
export function classify(profile: Profile): Profile {
  const samples = profile.samples.map((sample) =>
    sample.labels.kind
      ? sample
      : { ...sample, labels: withKind(sample.labels, kindOfStack(sample.stack)) },
  );
  return { ...profile, samples };
}
