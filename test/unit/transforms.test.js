const { callerOf } = require('../../dist/profile/caller');
const { kindOf } = require('../../dist/profile/classify');
const { filterProfile } = require('../../dist/profile/filter');
const { GROUP_KEYS, groupSamples, regroup } = require('../../dist/profile/group');
const { mergeProfiles } = require('../../dist/profile/merge');
const { selectLargest } = require('../../dist/profile/select');
const { interval } = require('../../dist/profile/subtract');
const { sum } = require('../../dist/profile/values');
const { fc, profile, twoProfiles } = require('../support/arbitraries');
const { profileOf, sampleOf, stackOf } = require('../support/profiles');
const { renderText } = require('../support/rendered');

test('regrouping keeps the totals', () => {
  const keys = fc.constantFrom(
    ...GROUP_KEYS.filter((key) => !['cgroup', 'cache', 'access'].includes(key)),
  );
  fc.assert(
    fc.property(profile, keys, (before, by) => {
      expect(sum(regroup(before, { by }).samples)).toEqual(sum(before.samples));
    }),
  );
});

test('the filters for all values of a label split a profile exactly', () => {
  fc.assert(
    fc.property(profile, (whole) => {
      const parts = [0, 1, 2, 3].flatMap((pid) => filterProfile(whole, { pid: [pid] }).samples);
      expect(parts).toHaveLength(whole.samples.length);
      expect(sum(parts)).toEqual(sum(whole.samples));
    }),
  );
});

test('a threshold keeps the stacks at or above it, in pages of any size', () => {
  fc.assert(
    fc.property(profile, fc.nat(), (whole, pick) => {
      const pagesOf = ({ samples }) =>
        groupSamples(samples, { by: 'stack' }).map((group) => group.inuseBytes / whole.pageSize);
      const pages = pagesOf(whole);
      const threshold = pages[pick % pages.length] ?? 1;
      const kept = selectLargest(whole, { by: 'stack', threshold });
      expect(pagesOf(kept)).toEqual(pages.filter((count) => count >= threshold));
    }),
  );
});

test('an interval holds exactly what was added to a snapshot', async () => {
  await fc.assert(
    fc.asyncProperty(twoProfiles, async ([before, added]) => {
      const after = { ...before, samples: [...before.samples, ...added.samples] };
      expect(sum((await interval(before, after)).samples)).toEqual(sum(added.samples));
    }),
  );
});

test('an interval does not count the allocations of a reclaimed site again', async () => {
  const before = profileOf([sampleOf('f', { comm: 'sh', pid: 7 }, 0, 40_960)]);
  const after = profileOf([sampleOf('f', { comm: '[reclaimed]' }, 0, 49_152)]);
  expect((await interval(before, after)).samples).toMatchObject([{ allocBytes: 8192 }]);
});

test('sorting by times differs from sorting by pages', () => {
  const samples = [
    { ...sampleOf('big', {}, 2 ** 21), inuseObjects: 1 },
    sampleOf('many', {}, 8192),
  ];
  const first = (sort) => selectLargest(profileOf(samples), { by: 'stack', sort, top: 1 });
  expect(first('pages').samples).toEqual([samples[0]]);
  expect(first('times').samples).toEqual([samples[1]]);
  expect(first('times').notes).toEqual(['Left out as too small: 1 stack with 2.0 MiB in use.']);
});

test('a cgroup filter takes descendants, and not siblings with a longer name', () => {
  const samples = ['/a', '/a/b', '/ab'].map((cgroup) => sampleOf('f', { cgroup }, 4096));
  for (const cgroup of ['/a', 'a/', '/sys/fs/cgroup/a'])
    expect(filterProfile(profileOf(samples), { cgroup }).samples).toEqual(samples.slice(0, 2));
});

test('a filter on a label that was not recorded is an error, not an empty result', () => {
  expect(() => filterProfile(profileOf([sampleOf('f', {}, 4096)]), { pid: [1] })).toThrow(
    /--labels pid/,
  );
});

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
  ['alloc_pages skb_page_frag_refill', 'skb_page_frag_refill', 'network'],
  ['alloc_pages alloc_pages_for_ring drv_mmap do_cow_fault', 'alloc_pages_for_ring', 'other'],
])('%s is owned by %s and is %s', (names, owner, kind) => {
  const stack = stackOf(...names.split(' '));
  expect([callerOf(stack).name, kindOf(stack)]).toEqual([owner, kind]);
});

test.each([
  '__alloc_pages alloc_buddy_huge_page.isra.0 alloc_fresh_huge_page',
  'alloc_contig_range alloc_contig_pages alloc_gigantic_folio',
  '__alloc_frozen_pages_noprof only_alloc_fresh_hugetlb_folio.isra.0',
])('the summary does not call %s unexplained', async (names) => {
  const samples = [
    { ...sampleOf('f', { kind: 'other' }, 2 ** 21), stack: stackOf(...names.split(' ')) },
    { ...sampleOf('f', { kind: 'other' }, 2 ** 20), stack: stackOf('alloc_pages', 'drv_probe') },
  ];
  expect(await renderText(profileOf(samples), 'top')).toContain(
    'meminfo: other 3.0 MiB, less 2.0 MiB that is its Hugetlb.',
  );
});

test("allocinfo doubts every row of an estimate, even once merged, and goes by no note's words", async () => {
  const exact = profileOf([sampleOf('f', { comm: 'estimates' }, 4096)]);
  const isInDoubt = async (each) => (await renderText(each, 'allocinfo')).includes('accurate:no');
  expect(await isInDoubt(filterProfile(exact, { comm: ['estimates'] }))).toBe(false);
  expect(await isInDoubt(mergeProfiles([exact, { ...exact, isEstimate: true }]))).toBe(true);
});
