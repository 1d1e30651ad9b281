import { remembered } from './identity';
import type { Frame, Stack } from './model';

/** Without what compilers and allocation profiling append. */
export function plainName(name: string): string {
  return name
    .replace(/^\.|\.(?:isra|constprop|part|cold|llvm|lto_priv)\b.*/g, '')
    .replace(/_noprof$/, '');
}

const HELPER_NAMES = [
  // Tracers and page_owner, in other tools' dumps.
  /bpf_(prog|trampoline|trace|get_stack)\w*|traceiter_\w+|(do_)?trace_(kmalloc|kmem_cache_alloc|mm_page_alloc)|save_stack\w*|set_page_owner\w*/,
  // Pages.
  /get_page_from_freelist|prep_new_page|post_alloc_hook|split_(map|free)_pages|rmqueue\w*/,
  /alloc_(frozen_)?pages?(_(mpol|node|nodemask|current|vma|interleave|preferred_many|nolock))?/,
  /alloc_pages_(exact|bulk|slowpath|direct|may_oom)\w*|get_(free|zeroed|dma)_pages?/,
  /(vma_|filemap_|ractl_)?(folio_alloc|alloc_folio)(_(mpol|node))?/,
  /alloc_contig\w*|cma_alloc\w*|page_cache_alloc|vma_alloc_zeroed_movable_folio|pagetable_alloc/,
  // Slab.
  /alloc_slab_page|allocate_slab|new_slab\w*|slab_alloc\w*|cache_grow\w*|cache_alloc_refill|kmem_getpages/,
  /kmem_cache_z?alloc\w*|(do_)?kv?[mzc]alloc(_\w+)?|(do_)?kv?realloc\w*/,
  /(kmem_cache_)?(p?refill|alloc_full|alloc_empty)_sheaf\w*|pcs_replace_empty_main|refill_objects\w*|alloc_from_(pcs\w*|new_slab)/,
  /kv?memdup\w*|kstrn?dup\w*|kv?asprintf\w*|v?memdup_user\w*|strndup_user|devm_k\w+|alloc_dr|mempool_(alloc|kmalloc)\w*/,
  // vmalloc.
  /v[mzc]alloc(_\w+)?|vrealloc\w*|vm_area_alloc_pages/,
];

/** Matches a whole name, compilers' suffixes included. pprof reads it too, so it must suit RE2. */
export const HELPER_PATTERN = String.raw`\.?_*(${HELPER_NAMES.map((part) => part.source).join('|')})(_noprof)?(\..*)?`;
const HELPER = new RegExp(`^${HELPER_PATTERN}$`);

export function isAllocatorHelper(name: string): boolean {
  return HELPER.test(name);
}

const isHelperFrame = remembered((frame: Frame) => isAllocatorHelper(frame.name));

/** The position of the first frame outside the allocator's helpers; the last if all are helpers. */
export function callerIndex(stack: Stack, skip: readonly RegExp[] = []): number {
  const index = stack.findIndex((frame) => !isHelperFrame(frame) && !isSkipped(frame.name, skip));
  return index < 0 ? stack.length - 1 : index;
}

export function isSkipped(name: string, skip: readonly RegExp[]): boolean {
  return skip.some((pattern) => pattern.test(name) || pattern.test(plainName(name)));
}

export function callerOf(stack: Stack, skip: readonly RegExp[] = []): Frame {
  return stack[callerIndex(stack, skip)] ?? { name: '[unknown]' };
}
