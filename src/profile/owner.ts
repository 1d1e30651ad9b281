// Which frame of a stack owns the memory: the first that is not a helper of the allocator.
import { memoized } from '../support/memoized';
import type { Frame, Stack } from './model';

/** Without what compilers and allocation profiling append. */
export function plainName(name: string): string {
  return name
    .replace(/^\.|\.(?:isra|constprop|part|cold|llvm|lto_priv)\b.*/g, '')
    .replace(/_noprof$/, '');
}

const ALLOCATOR_NAMES = [
  // Tracers and page_owner, in other tools' dumps.
  /bpf_prog_[0-9a-f]{16}\w*|bpf_trampoline_\d\w*|bpf_trace_(run\d+|mm_\w+|kmalloc\w*|kmem_\w+)|bpf_get_(task_)?stack\w*|get_callchain_entry\w*/,
  /traceiter_\w+|(do_)?perf_trace_(mm_\w+|kmalloc\w*|kmem_\w+)|(do_)?trace_(kmalloc|kmem_cache_alloc|mm_page_alloc)|save_stack(_trace\w*)?|set_page_owner\w*/,
  /kmemleak_(alloc|vmalloc)\w*|create_object|slab_post_alloc_hook/,
  // A program's own allocator, in memleak's stacks.
  /(libc_|GI___libc_|int_)?([mc]|re|aligned_)alloc|(posix_)?memalign|strn?dup|operator new.*|Zn[aw][jm]\w*/,
  // Pages.
  /get_page_from_freelist|prep_new_page|post_alloc_hook|split_(map|free)_pages|rmqueue\w*/,
  /alloc_(frozen_)?pages?(_(mpol|node|nodemask|current|vma|interleave|preferred_many|nolock))?/,
  /alloc_pages_(exact|bulk|slowpath|direct|may_oom)\w*|get_(free|zeroed|dma)_pages?/,
  /(vma_|filemap_|ractl_)?(folio_alloc|alloc_folio)(_(mpol|node))?/,
  /alloc_contig\w*|cma_alloc(_(folio|frozen\w*))?|cma_range_alloc/,
  /page_cache_alloc|vma_alloc_zeroed_movable_folio|pagetable_alloc/,
  // Slab.
  /alloc_slab_page|allocate_slab|new_slab\w*|slab_alloc\w*|cache_grow\w*|cache_alloc_refill|kmem_getpages/,
  /kmem_cache_z?alloc\w*|(do_)?kv?[mzc]alloc(_\w+)?|(do_)?kv?realloc\w*/,
  /(kmem_cache_)?(p?refill|alloc_full|alloc_empty)_sheaf\w*|pcs_replace_empty_main|refill_objects\w*|alloc_from_(pcs\w*|new_slab)/,
  /kv?memdup\w*|kstrn?dup\w*|kv?asprintf\w*|v?memdup_user\w*|strndup_user|mempool_(alloc|kmalloc)\w*/,
  /devm_k([mzc]alloc|realloc|memdup|strdup|v?asprintf)\w*|alloc_dr/,
  // Per-CPU memory.
  /pcpu_alloc|alloc_(reserved_)?percpu(_gfp)?/,
  // vmalloc.
  /v[mzc]alloc(_\w+)?|vrealloc\w*|vm_area_alloc_pages/,
];

// Subsystems' own allocators, which any driver may call. Their caller is the one to go and read.
const WRAPPER_NAMES = [
  /dma_(direct|common)_alloc\w*|dmam?_alloc_(attrs|coherent|pages|(non)?contiguous|noncoherent|from_\w+)/,
  /alloc_single_sgt|iommu_dma_alloc\w*|dma_pool_z?alloc|pool_alloc_page/,
  /page_pool_(dev_)?alloc\w*|page_frag_(alloc\w*|cache_refill)|skb?_page_frag_refill/,
  /alloc_skb(_with_frags)?|(napi|netdev|dev)_alloc_(skb|frag|pages?)(_\w+)?|(napi_)?build_skb|napi_skb_cache_get/,
  /sock_(alloc_send_p?skb|[wok]malloc)/,
  /ttm_pool_alloc\w*|ttm_tt_populate|ttm_bo_(populate|handle_move_mem|validate|init_\w+)/,
  /pcpu_(alloc_pages|populate_chunk)|percpu_(counter_init(_many)?|ref_init)|devm_alloc_percpu/,
  /sgl_alloc(_order)?|sg_(alloc_table|kmalloc)|devres_alloc_node|devm_get_free_pages/,
  /bpf_map_(area_(mmapable_)?alloc|kmalloc_node|kzalloc|kvcalloc|alloc_percpu)|execmem_(alloc|vmalloc)(_rw)?|module_alloc/,
];

/** Matches a whole name, compilers' suffixes included. */
const anyOf = (names: readonly RegExp[]): RegExp =>
  new RegExp(String.raw`^\.?_*(${names.map((part) => part.source).join('|')})(_noprof)?(\..*)?$`);
const [ALLOCATOR, WRAPPER] = [anyOf(ALLOCATOR_NAMES), anyOf(WRAPPER_NAMES)];

/** A part of the page, slab, per-CPU or vmalloc allocator itself, or of a tracer on it. */
export function isInAllocator(name: string): boolean {
  return ALLOCATOR.test(name);
}

const isHelperFrame = memoized(({ name }: Frame) => isInAllocator(name) || WRAPPER.test(name));

/** The position of the first frame outside the allocator's helpers; the last if all are helpers. */
export function ownerIndex(stack: Stack, skip: readonly RegExp[] = []): number {
  for (let index = 0; index < stack.length; index++) {
    const frame = stack[index] as Frame;
    if (!isHelperFrame(frame) && (skip.length === 0 || !isSkipped(frame.name, skip))) return index;
  }
  return stack.length - 1;
}

export function isSkipped(name: string, skip: readonly RegExp[]): boolean {
  return skip.some((pattern) => pattern.test(name) || pattern.test(plainName(name)));
}

export function ownerOf(stack: Stack, skip: readonly RegExp[] = []): Frame {
  return stack[ownerIndex(stack, skip)] ?? { name: '[unknown]' };
}
