// Who owns a stack's memory, of what kind it is, and how the summary says so.
import { kindOf } from '../../src/profile/classify';
import { ownerOf } from '../../src/profile/owner';
import { MIB, profileOf, sampleOf, stackOf } from '../support/profiles';
import { renderText } from '../support/rendered';

test.each([
  ['__alloc_pages __folio_alloc vma_alloc_folio shmem_alloc_folio', 'shmem_alloc_folio', 'shmem'],
  ['__alloc_pages_noprof vma_alloc_folio_noprof do_wp_page', 'do_wp_page', 'anon'],
  [
    'alloc_pages_mpol allocate_slab ___slab_alloc kmem_cache_alloc_lru xas_alloc',
    'xas_alloc',
    'slab',
  ],
  [
    '__alloc_pages pte_alloc_one_kernel __pte_alloc_kernel __vmalloc_node_range',
    'pte_alloc_one_kernel',
    'page-table',
  ],
  ['__alloc_pages_bulk __vmalloc_area_node.constprop.0 vzalloc drv_probe', 'drv_probe', 'vmalloc'],
  [
    'allocate_slab refill_objects __pcs_replace_empty_main kmem_cache_alloc_lru_noprof xas_alloc',
    'xas_alloc',
    'slab',
  ],
  [
    'allocate_slab refill_objects __prefill_sheaf_pfmemalloc kmem_cache_prefill_sheaf mas_alloc_cyclic',
    'mas_alloc_cyclic',
    'slab',
  ],
  ['trace_kmalloc __kmalloc_cache_noprof drv_probe', 'drv_probe', 'slab'],
  ['folio_alloc page_cache_ra_unbounded', 'page_cache_ra_unbounded', 'page-cache'],
  [
    'alloc_pages skb_page_frag_refill sk_page_frag_refill tcp_sendmsg_locked',
    'tcp_sendmsg_locked',
    'network',
  ],
  [
    '__alloc_pages_bulk __page_pool_alloc_pages_slow page_pool_alloc_pages nic_refill',
    'nic_refill',
    'network',
  ],
  ['__alloc_pages __page_frag_alloc_align __netdev_alloc_skb nic_rx', 'nic_rx', 'network'],
  ['allocate_slab kmem_cache_alloc_node kmalloc_reserve __alloc_skb nic_tx', 'nic_tx', 'slab'],
  [
    '__alloc_pages __dma_direct_alloc_pages.isra.0 dma_direct_alloc dma_alloc_attrs drv_ring',
    'drv_ring',
    'device',
  ],
  [
    '__alloc_pages __iommu_dma_alloc_pages __iommu_dma_alloc_noncontiguous iommu_dma_alloc drv_ring',
    'drv_ring',
    'device',
  ],
  ['alloc_pages ttm_pool_alloc gpu_tt_populate ttm_tt_populate', 'gpu_tt_populate', 'device'],
  [
    '__vmalloc_node_range __vmalloc bpf_prog_alloc_no_stats bpf_prog_alloc',
    'bpf_prog_alloc_no_stats',
    'vmalloc',
  ],
  ['bpf_prog_0123456789abcdef_trace bpf_trace_run4 __alloc_pages drv_probe', 'drv_probe', 'other'],
  ['kmalloc_trace cma_alloc_port rdma_bind_addr', 'cma_alloc_port', 'slab'],
  ['kmalloc_trace devm_kmalloc devm_keyboard_setup', 'devm_keyboard_setup', 'slab'],
  [
    '__alloc_pages pcpu_alloc_pages pcpu_populate_chunk pcpu_alloc drv_probe',
    'drv_probe',
    'percpu',
  ],
  ['__alloc_pages alloc_zspage zs_malloc zswap_store', 'alloc_zspage', 'compressed'],
  [
    '__get_free_pages __kvm_mmu_topup_memory_cache kvm_tdp_page_fault',
    '__kvm_mmu_topup_memory_cache',
    'page-table',
  ],
  [
    '__alloc_pages_bulk btrfs_alloc_page_array alloc_extent_buffer',
    'btrfs_alloc_page_array',
    'page-cache',
  ],
  ['folio_alloc readahead_expand netfs_readahead', 'readahead_expand', 'page-cache'],
  ['__alloc_pages __handle_mm_fault handle_mm_fault', '__handle_mm_fault', 'anon'],
  [
    'folio_alloc_mpol swap_cache_alloc_folio swapin_readahead do_swap_page',
    'swap_cache_alloc_folio',
    'anon',
  ],
  [
    'folio_alloc_mpol swap_cache_alloc_folio swap_cluster_readahead shmem_swapin_folio',
    'swap_cache_alloc_folio',
    'shmem',
  ],
  ['__folio_alloc alloc_charge_folio collapse_file', 'alloc_charge_folio', 'shmem'],
  ['__vmalloc_node_range dup_task_struct copy_process', 'dup_task_struct', 'kernel-stack'],
  ['__vmalloc_node_range kvmalloc_node alloc_fdtable copy_process', 'alloc_fdtable', 'vmalloc'],
  ['alloc_pages anon_pipe_write vfs_write', 'anon_pipe_write', 'pipe'],
  ['alloc_pages drv_fault do_fault', 'drv_fault', 'other'],
  ['alloc_pages alloc_pages_for_ring drv_mmap do_cow_fault', 'alloc_pages_for_ring', 'other'],
])('%s is owned by %s and is %s', (names, owner, kind) => {
  const stack = stackOf(...names.split(' '));
  expect([ownerOf(stack).name, kindOf(stack)]).toEqual([owner, kind]);
});

test.each([
  '__alloc_pages alloc_buddy_huge_page.isra.0 alloc_fresh_huge_page',
  'alloc_contig_range alloc_contig_pages alloc_gigantic_folio',
  '__alloc_frozen_pages_noprof only_alloc_fresh_hugetlb_folio.isra.0',
  '__alloc_pages pcpu_populate_chunk pcpu_balance_workfn',
  '__alloc_pages zs_malloc zswap_store',
])(
  'the summary does not call %s unexplained, though an older profile has it as other',
  async (names) => {
    const samples = [
      { ...sampleOf('f', { kind: 'other' }, 2 ** 21), stack: stackOf(...names.split(' ')) },
      { ...sampleOf('f', { kind: 'other' }, 2 ** 20), stack: stackOf('alloc_pages', 'drv_probe') },
    ];
    expect(await renderText(profileOf(samples), 'top')).toContain('meminfo: other 1.0 MiB.');
  },
);

test("zram's memory is unexplained by /proc/meminfo, and zswap's is not", async () => {
  const samples = ['zram_write_page', 'zswap_store'].map((user, index) =>
    sampleOf(`alloc_pages zs_malloc ${user}`, { kind: 'compressed' }, (index + 1) * MIB),
  );
  expect(await renderText(profileOf(samples), 'top')).toContain('meminfo: compressed 1.0 MiB.');
});

test('the summary shows the callers that a row shares, and the module behind them', async () => {
  const through = (names, bytes) => ({
    ...sampleOf('x', { kind: 'shmem' }, bytes),
    stack: [
      ...stackOf('alloc_pages', 'owner', ...names.split(' ')),
      { name: 'gem_pin', module: 'gpu' },
    ],
  });
  const summary = (...samples) => renderText(profileOf(samples), 'top');
  expect(await summary(through('a b c d', 20 * MIB), through('x y z', MIB))).toContain(
    'called by a < b < c < … < gem_pin [gpu]\n',
  );
  expect(await summary(through('a b', MIB), through('a x', MIB))).toContain(
    'called by a < … < gem_pin [gpu]\n',
  );
});
