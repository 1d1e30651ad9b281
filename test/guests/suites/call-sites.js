const fs = require('node:fs');
const { encodePprof, readProfile } = require('../../..');
const { pinsAsProfile } = require('../../../dist/export/pins');
const { pagesWith } = require('../../../dist/analysis/pins');
const { runCli } = require('../../support/cli');
const { goPprof, readWithGo } = require('../../support/pprof-readers');
const { KNOWN } = require('../known-amounts');
const { PAGE } = require('../hardware');
const { guestWith } = require('../guest');
const { CACHE } = require('../kernels');
const { eventsOf, expectLetGo, names } = require('../pinned');

const TREE = `${CACHE}/reference/build`;

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
    // Movable pages come from the CMA area while it is more than half of what is free.
    memory: '1536M',
    boot: 'nokaslr cma=1024M transparent_hugepage=madvise',
    built: ['leaky', 'known'],
    scenarios: ['pins.cma', 'slab.besideAllocinfo', 'allocators.randomCaches'],
  });

  test('a kmalloc object in a randomized cache has its name, and --cache takes that', () => {
    const { all, one } = guest.result('allocators.randomCaches');
    // One of the sixteen copies is the plain cache.
    expect(all.caches).toContainEqual(expect.stringMatching(/^kmalloc-rnd-\d\d-\w+$/));
    expect(all.held.kmalloc.caches).toEqual([expect.stringMatching(/^kmalloc-(rnd-\d\d-)?192$/)]);
    expect([one.caches, one.held.kmalloc.inuseBytes]).toEqual([
      all.held.kmalloc.caches,
      KNOWN.kmalloc,
    ]);
  });

  test('pins names the allocating stack, the releasing stack and the delay', () => {
    const result = guest.result('pins.cma');
    expectLetGo(result, 'released', {
      allocatedIn: /anonymous_page|handle_mm_fault/,
      reason: 'contig_range',
    });
    expect(names(eventsOf(result.report, 'tp-lets-go', 'released')[0].failedIn)).toContain(
      'cma_alloc',
    );
    expect(result.report.sees).toBe('puts');
    expect(result.stdout).toMatch(/1 page let go [\d.]+s after the failure, by tp-lets-go:/);
  });

  test('a page that is unmapped but still pinned is listed as held, with the puts on it', () => {
    const { report, stdout } = guest.result('pins.cma');
    expect(eventsOf(report, 'tp-keeps', 'held')).not.toEqual([]);
    expect(eventsOf(report, 'tp-keeps', 'released')).toEqual([]);
    expect(
      eventsOf(report, 'tp-keeps', 'put')
        .map(({ by }) => names(by))
        .join(),
    ).toContain('munmap');
    expect(stdout).toMatch(/still held at the end/);
  });

  test('as pprof, in use is what is still held, and the releasing stack survives', async () => {
    const { report } = guest.result('pins.cma');
    const bytes = await encodePprof(
      pinsAsProfile(
        JSON.parse(JSON.stringify(report), (key, value) =>
          /^(address|start|end)$/.test(key) ? BigInt(value) : value,
        ),
      ),
    );
    fs.writeFileSync(guest.file('pins.pb.gz'), bytes);
    const traces = goPprof('-traces', '-sample_index=alloc_objects', guest.file('pins.pb.gz'));
    expect(traces).toMatch(/pipe_release\n(.*\n)*? +\[released\]\n(.*\n)*? +handle_mm_fault/);
    const held = report.groups.reduce((pages, group) => pages + pagesWith(group, 'held'), 0);
    expect(readWithGo(guest.file('pins.pb.gz')).totals[3]).toBe(held * PAGE);
  });

  async function withLines(names, ...flags) {
    // The modules' debug info is found by their build ids, in a debuginfod cache.
    for (const { module, buildId } of (await readProfile(guest.file('after.json'))).mappings)
      if (module)
        fs.cpSync(
          guest.file(`module/${module}.ko`),
          guest.file(`debuginfod_client/${buildId}/debuginfo`),
        );
    const env = { ...process.env, XDG_CACHE_HOME: guest.file('') };
    const result = await runCli(
      ['report', '--vmlinux', `${TREE}/vmlinux`, ...flags, ...names.map(guest.file)],
      { env },
    );
    expect(result.status).toBe(0);
    return result.stdout;
  }

  const bytesBySite = (text) => {
    const sites = new Map();
    for (const [, bytes, place, name] of text.matchAll(/^ *(\d+) +\d+ (\S+) .*func:(\S+)/gm))
      sites.set(`${place} ${name}`, (sites.get(`${place} ${name}`) ?? 0) + Number(bytes));
    return sites;
  };
  const growth = (before, after) =>
    new Map([...after].map(([site, bytes]) => [site, bytes - (before.get(site) ?? 0)]));

  test('the twenty call sites that grew most in /proc/allocinfo agree with one trace of all allocators within 1%', async () => {
    const { olderHeapFreed } = guest.result('slab.besideAllocinfo');
    const kernels = (when) => bytesBySite(fs.readFileSync(guest.file(`${when}.allocinfo`), 'utf8'));
    const own = async (when) =>
      bytesBySite(await withLines([`${when}.json`], '--format', 'allocinfo'));
    const ours = growth(await own('before'), await own('after'));
    const largest = [...growth(kernels('before'), kernels('after'))]
      .sort((a, b) => b[1] - a[1])
      .slice(0, 20);
    const rows = largest.map(([site, bytes]) => ({ site, bytes, ours: ours.get(site) ?? 0 }));
    expect(rows[0].site).toMatch(/ folio_prealloc$/);
    rows[0].bytes += olderHeapFreed;
    process.stderr.write(`against /proc/allocinfo: ${JSON.stringify({ olderHeapFreed, rows })}\n`);
    expect(rows.length).toBe(20);
    expect(rows.filter((row) => Math.abs(row.ours - row.bytes) > 0.01 * row.bytes)).toEqual([]);
  });

  test('pprof -list shows the line that allocates', async () => {
    await withLines(['after.json'], '-o', guest.file('lines.pb.gz'));
    const listing = goPprof(
      '-list',
      '^shmem_alloc_inode$',
      '-source_path',
      TREE,
      guest.file('lines.pb.gz'),
    );
    expect(listing).toMatch(/[\d.]+MB +[\d.]+MB +\d+:.*alloc_inode_sb\(sb, shmem_inode_cachep/);
  });
};
