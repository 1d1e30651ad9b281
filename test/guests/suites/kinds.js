// That each held page has the kind that the kernel gives it.
const { guestWith } = require('../guest');
const { SNUG } = require('../hardware');

const MOST_WRONG = 0.005;
const ALWAYS_FLAGGED = ['anon', 'shmem', 'page-cache', 'hugetlb', 'slab', 'page-table'];
// Older kernels leave these page tables unflagged, and no kernel flags a large kmalloc.
const UNFLAGGED =
  /^(page-table (pgd_alloc|__p4d_alloc|__pud_alloc|__pte_alloc_kernel)|slab pipe_resize_ring)$/;

function agrees(pair) {
  const [ours, kernels, owner] = pair.split(' ');
  if (kernels !== 'unmarked') return kernels.split('|').includes(ours);
  return !ALWAYS_FLAGGED.includes(ours) || UNFLAGGED.test(`${ours} ${owner}`);
}

const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);

module.exports = (kernel) => {
  // It leaves swap on, and much memory held, so it comes last in a boot that it shares.
  const guest = guestWith({ kernel, ...SNUG, modules: ['zram'], scenarios: ['kinds.all'] });
  const kinds = () => guest.result('kinds.all');

  test("the kind of 99.5% of held pages agrees with /proc/kpageflags and the kernel's counters", () => {
    const { pairs, counted, known } = kinds();
    const held = total(Object.values(pairs));
    const wrong = {
      ...Object.fromEntries(Object.entries(pairs).filter(([pair]) => !agrees(pair))),
      ...Object.fromEntries(
        Object.entries(counted).map(([kind, { ours, kernels }]) => [
          kind,
          Math.abs(ours - kernels),
        ]),
      ),
      // No flag or counter can show that a page is wrongly `other`, but the load has just these.
      other: known.allOther - known.other,
    };
    process.stderr.write(`kinds, of ${held} pages: ${JSON.stringify(wrong)}\n`);
    expect(held).toBeGreaterThan(50_000);
    for (const { kernels } of Object.values(counted)) expect(kernels).toBeGreaterThan(700);
    expect(total(Object.values(wrong))).toBeLessThanOrEqual(MOST_WRONG * held);
  });

  test('pages of known origin have their kind', () => {
    const { sockets, fragments, ...exact } = kinds().known;
    // vmalloc also keeps a pointer to each page, in pages of its own.
    expect(exact).toMatchObject({
      pipe: 2048,
      vmalloc: 2052,
      device: 500,
      other: 1000,
      collapsed: 2048,
    });
    expect(exact.swappedIn).toBeGreaterThan(1024);
    // Both come in blocks of eight pages, of which each CPU may have begun one already.
    expect(sockets).toBeGreaterThanOrEqual(2048 - 16);
    expect(fragments).toBeGreaterThanOrEqual(800 - 16);
  });

  test('the driver owns what it takes through a shared wrapper, and the summary says who called it', () => {
    const { owners, summary } = kinds();
    expect(owners).toEqual({ dma: ['leaky_dma [leaky]'], fragments: ['leaky_fragments [leaky]'] });
    expect(summary).toMatch(
      / leaky_dma \[leaky\] .*\n +called by leaky_write \[leaky\] < proc_reg_write/,
    );
  });

  test('the summary calls unexplained only what /proc/meminfo has no line for', () => {
    const [, listed] = /^Not explained by \/proc\/meminfo: (.*?)\.$/ms.exec(kinds().summary);
    expect(listed.match(/[a-z]{3,}/g).sort()).toEqual([
      'compressed',
      'device',
      'network',
      'other',
      'pipe',
    ]);
  });
};
