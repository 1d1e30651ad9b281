const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { explain, readProfile } = require('../..');
const {
  KERNEL_ADDRESS,
  bytesOf,
  categoryIn,
  expectWhole,
  partIn,
  pathIn,
} = require('../support/accounts');
const { CLI, ROOT, runCli, scratchFolder, startCli } = require('../support/cli');
const { startHolder } = require('../support/holder');
const { describeKernel, expectWithin } = require('../support/kernel');
const { MIB, totalOf } = require('../support/profiles');
const { expectInUse } = require('../support/stated-error');

const TMPFS_MAGIC = 0x01021994;

const after = (setUp) => ['unshare', '--mount', 'sh', '-c', `${setUp} && exec "$@"`, 'sh'];

async function explained(flags = [], options = {}) {
  const { status, stdout, stderr } = await runCli(
    ['explain', '--format', 'json', ...flags],
    options,
  );
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}

describeKernel('explain', () => {
  const scratch = scratchFolder();
  const holders = [];
  const hold = async (...given) => holders[holders.push(await startHolder(...given)) - 1];
  afterEach(() => Promise.all(holders.splice(0).map((holder) => holder.stop())));

  test("this process's own cgroup has its account, with a file at the size that fincore gives", async () => {
    const file = `${ROOT}/build/cached-${process.pid}`;
    const memberships = fs.readFileSync('/proc/self/cgroup', 'utf8');
    const [, own] =
      /^\d+:(?:[^:]*,)?memory\b[^:]*:(.*)/m.exec(memberships) ?? /^0::(.*)/m.exec(memberships);
    try {
      // Large enough to be listed beside whatever else is cached.
      const mib =
        Math.ceil(bytesOf(await explained(['--counters-only']), 'page-cache') / MIB / 20) + 64;
      execFileSync('dd', ['if=/dev/zero', `of=${file}`, 'bs=1M', `count=${mib}`, 'status=none']);
      const cached = () => Number(execFileSync('fincore', ['-bn', '-o', 'RES', file]));
      const most = cached();
      const [host, cgroup] = [await explained(), await explained(['--cgroup', own])];
      const least = cached();
      for (const explanation of [host, cgroup]) {
        expectWhole(explanation);
        const type = fs.statfsSync(file).type === TMPFS_MAGIC ? 'shmem' : 'page-cache';
        const { bytes } = pathIn(explanation, type, new RegExp(`/cached-${process.pid}$`));
        expect(bytes).toBeLessThanOrEqual(most);
        expect(bytes).toBeGreaterThanOrEqual(0.95 * least);
        expect(JSON.stringify(explanation)).not.toMatch(KERNEL_ADDRESS);
      }
      expect(cgroup.cgroup ?? '/').toBe(own);
    } finally {
      fs.rmSync(file, { force: true });
    }
  });

  test("the kernel's memory is read through a window that no core dump has, and that closes", async () => {
    const windows = () =>
      fs
        .readFileSync('/proc/self/smaps', 'utf8')
        .match(/^\S+ r--s .*bpf-map\n(?:.*\n)*?VmFlags.*/gm) ?? [];
    let during = [];
    await explain({ onProgress: () => (during = during.length > 0 ? during : windows()) });
    expect(during.length).toBeGreaterThan(0);
    for (const mapping of during) expect(mapping).toMatch(/VmFlags.* dd\b/);
    expect(windows()).toEqual([]);
  });

  test('--hide-paths keeps the names of files out of what is saved', async () => {
    const savedWith = async (...flags) =>
      (await runCli(['explain', '--save', '-', ...flags])).stdout;
    const name = `/${path.basename(process.execPath)}"`;
    const paths = (text) => JSON.parse(text).contents.files.map((file) => file.path);
    expect(paths(await savedWith()).some((each) => each.startsWith('/'))).toBe(true);
    const hidden = await savedWith('--hide-paths');
    expect([new Set(paths(hidden)), hidden.includes(name)]).toEqual([new Set(['']), false]);
  });

  test('accounts for all of this host, and names the processes that hold memory', async () => {
    const { pid } = await hold('tp-pipes', 'pipes', 8);
    await hold('tp-memfd', 'memfd', 16);
    await hold('tp-tcp', 'tcp', 8);
    const explanation = await explained();
    expect(explanation).toMatchObject({
      format: 'trace-pages-explain',
      version: 1,
      depth: 'census',
      totalBytes: os.totalmem(),
    });
    expectWhole(explanation);
    expect(partIn(explanation, 'pipe', 'pipes of tp-pipes')).toMatchObject({
      bytes: 8 * MIB,
      count: 128,
      process: { pid },
    });
    expect(partIn(explanation, 'shmem', 'memfd:frames held by tp-memfd').bytes).toBe(16 * MIB);
    expectWithin(partIn(explanation, 'network', 'sockets of tp-tcp').bytes, 8 * MIB, 0.05);
  });

  test("finds a container's own tmpfs", async () => {
    const line = `mount -t tmpfs none ${scratch()} && fallocate -l 12M ${scratch('file')} && exec "$@"`;
    const inside = startCli(['explain', '--counters-only', '--duration', '1h'], {
      through: ['unshare', '--mount', 'sh', '-c', line, 'sh'],
    });
    try {
      await inside.says(/^Watching/m);
      const name = `${scratch()} as trace-pages (pid ${inside.child.pid}) sees it`;
      expect(partIn(await explained(), 'shmem', name).bytes).toBe(12 * MIB);
    } finally {
      inside.child.kill('SIGINT');
    }
    expect(await inside.done).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/Watched for\s[\d.]+m?s/),
    });
  });

  test.each([
    ['BTF', () => after('mount -t tmpfs none /sys/kernel/btf'), /btf\/vmlinux does not exist/],
    ['the addon', () => after(`mount -t tmpfs none ${ROOT}/build`), /addon did not load/],
    ['privileges', () => ['setpriv', '--bounding-set=-all', '--inh-caps=-all'], /needs CAP_BPF/],
  ])(
    'without %s it still gives the account and its growth, and says what is missing',
    async (_, through, reason) => {
      const explanation = await explained(['--duration', '1s'], { through: through() });
      expectWhole(explanation);
      expect([explanation.depth, categoryIn(explanation, 'pipe')]).toEqual(['counters', undefined]);
      expect(categoryIn(explanation, 'slab').growthBytes).toEqual(expect.any(Number));
      for (const source of ['BPF', 'a trace'])
        expect(explanation.gaps).toContainEqual(
          expect.objectContaining({ source, reason: expect.stringMatching(reason) }),
        );
    },
  );

  test('the census needs only the capabilities of tracing, and stands in for /proc/slabinfo', async () => {
    const capabilities = ['setpriv', '--bounding-set=-all,+bpf,+perfmon', '--inh-caps=-all'];
    const walked = await explained([], {
      through: [...after('mount --bind /dev/null /proc/slabinfo'), ...capabilities],
    });
    expect(walked.depth).toBe('census');
    const { name, bytes } = categoryIn(await explained(), 'slab').parts.find(
      ({ name }) => name === 'kernfs_node_cache',
    );
    expectWithin(partIn(walked, 'slab', name).bytes, bytes, 0.05);
  });

  test('-o writes one profile of all memory, which pprof and report read', async () => {
    const run = startCli(['explain', '--duration', '1h', '-o', scratch('all.pb.gz')]);
    await run.says(/^Watching/m);
    await hold('tp-memfd', 'memfd', 32);
    run.child.kill('SIGINT');
    const { status, stdout } = await run.done;
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(
        /GROWTH[^]*these have most:\sshmem_[^]*too\sshort\sto\stell\sa\strend[^]*Wrote /,
      ),
    ]);

    const profile = await readProfile(scratch('all.pb.gz'));
    expect(totalOf(profile).inuseBytes).toBe(os.totalmem());
    expectInUse(profile, { comm: 'tp-memfd', kind: 'shmem' }, 32 * MIB);
    const top = String(
      execFileSync('go', ['tool', 'pprof', '-top', '-nodefraction=0', scratch('all.pb.gz')]),
    );
    expect(top).toMatch(
      /\[older than the trace\][^]*\[slab\]|\[slab\][^]*\[older than the trace\]/,
    );
    expect((await runCli(['report', scratch('all.pb.gz')])).stdout).toMatch(/\[free/);
  });

  test("an ordinary trace's summary says how much of the host it covers", async () => {
    const { stdout } = await runCli(['-d', '100ms', '--format', 'top']);
    expect(stdout).toMatch(/^This is (under 1|\d+)% of the host's [\d.]+ [MG]iB in use\./m);
  });

  test('it shows a progress bar on a terminal, and leaves none behind', () => {
    const line = `'${process.execPath}' '${CLI}' explain --counters-only --duration 3s`;
    const shown = String(
      execFileSync('script', ['-qec', line, '/dev/null'], {
        env: { ...process.env, TERM: 'xterm' },
      }),
    );
    expect(shown).toMatch(/Watching \[#+\.*\] \d+%\r.\[K[^#]*of memory/);
  });

  test('--save writes counters that explain the same elsewhere, and serve as a base here', async () => {
    const run = async (...flags) =>
      JSON.parse(
        (await runCli(['explain', '--format', 'json', ...flags], { cwd: scratch() })).stdout,
      );
    const [live, saved] = [await run('--save', 'host.json'), await run('host.json')];
    expect(saved).toEqual({ ...live, moment: expect.stringMatching(/^at /) });
    expect(fs.readFileSync(scratch('host.json'), 'utf8')).not.toMatch(KERNEL_ADDRESS);

    const holder = await startHolder('tp-since', 'memfd', 64);
    const grown = await run('--base', 'host.json').finally(() => holder.stop());
    expect(partIn(grown, 'shmem', /tp-since/).growthBytes).toBe(64 * MIB);
  });

  test("this host's /proc, read as a folder, has its total and its caches", async () => {
    const [live, read] = [await explain({ countersOnly: true }), await explain({ files: '/proc' })];
    expectWhole(read);
    expect([read.totalBytes, read.pageSize, read.warnings]).toEqual([
      live.totalBytes,
      live.pageSize,
      undefined,
    ]);
    expect(partIn(read, 'slab', 'dentry').count).toBeGreaterThan(0);
  });

  test('the library gives the same, reports its progress, and leaves nothing in the kernel', async () => {
    const ownMaps = () =>
      fs.readdirSync('/proc/self/fd').filter((fd) => {
        try {
          return fs.readlinkSync(`/proc/self/fd/${fd}`).includes('bpf');
        } catch {
          return false;
        }
      });
    const shares = [];
    const explanation = await explain({ onProgress: ({ share }) => shares.push(share) });
    expectWhole(explanation);
    expect([shares.at(-1), shares.toSorted((a, b) => a - b), ownMaps()]).toEqual([1, shares, []]);
    expect(totalOf(explanation.profile, { category: 'slab' }).inuseBytes).toBe(
      bytesOf(explanation, 'slab'),
    );
  });

  test.each([
    [['--duration', '10ms'], /at least 1000ms/],
    [['--duration', '2d'], /at most 1d/],
    [['-o', 'x.folded'], /the formats here are text, json, html, pprof/],
    [['--', 'sleep', '1'], /runs no command/],
  ])('refuses %j', async (flags, message) => {
    expect(await runCli(['explain', ...flags], { cwd: scratch() })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });

  test("an error of the caller's onProgress is the caller's, and no gap", async () => {
    const fault = new Error('no terminal');
    const onProgress = () => {
      throw fault;
    };
    await expect(explain({ onProgress })).rejects.toBe(fault);
  });

  test('in a worker thread it prints nothing', () => {
    const work = `require('${ROOT}').explain({ duration: 1000 })`;
    const script = `new (require('worker_threads').Worker)(${JSON.stringify(work)}, { eval: true })`;
    const { status, stderr } = spawnSync(process.execPath, ['-e', script], { encoding: 'utf8' });
    expect([status, stderr]).toEqual([0, '']);
  });

  test('the library refuses an unknown option', () =>
    expect(explain({ duratoin: 5000 })).rejects.toMatchObject({ code: 'ERR_INVALID_OPTION' }));
});
