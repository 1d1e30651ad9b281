const { isUtf8 } = require('node:buffer');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { gunzipSync } = require('node:zlib');
const { pprof } = require('../../dist/profile/storage/generated/profile');
const { textAt } = require('../../dist/host/system-files');
const { launchBrowser } = require('../support/browser');
const { CLI, eventually, ROOT, runCli, scratchFolder, startCli } = require('../support/cli');
const { column, press } = require('../support/html-page');
const { describeKernel, expectWithin, managed, pageSize } = require('../support/kernel');
const { columnSums, readWithGo, readWithPprofFormat } = require('../support/pprof-readers');
const { MIB, totalOf } = require('../support/profiles');
const { sumOf } = require('../support/rendered');
const { WORKLOAD } = require('../support/workload');

describeKernel('the command', () => {
  const start = managed();
  const scratch = scratchFolder();
  // Text has no stated error to go by, so these tests hold pipes, whose pages never move.
  const isOurs = (names) => names.includes('pipe_write');

  async function traceWhile(args, work, signal = 'SIGINT') {
    const cli = startCli(args, { cwd: scratch() });
    await cli.tracing();
    await work();
    cli.child.kill(signal);
    return cli.done;
  }

  const HELD_BYTES = {
    pprof: ({ bytes }) =>
      columnSums(
        readWithPprofFormat(bytes)
          .samples.filter((each) => each.labels.kind === 'pipe' && isOurs(each.names.join()))
          .map((each) => each.values),
      )[3],
    top: ({ stdout }) => sumOf(stdout, /% +([\d,]+) .* pipe +\w*pipe_/g) * pageSize(),
    stacks: ({ stdout }) =>
      sumOf(stdout.split('\n\n').filter(isOurs).join(), /nr_base_pages: (\d+)/g) * pageSize(),
    folded: ({ stdout }) => sumOf(stdout.split('\n').filter(isOurs).join('\n'), / (\d+)$/gm),
    json: ({ stdout }) =>
      totalOf(JSON.parse(stdout), { frame: /pipe_write/, kind: 'pipe' }).inuseBytes,
  };

  test.each(Object.keys(HELD_BYTES))('256 MiB in pipes shows as that in %s', async (format) => {
    const workload = await start.workload('tp-format');
    const result = await traceWhile(['--format', format, '-o', '-'], () =>
      workload.run('pipe 256'),
    );
    expect(result.status).toBe(0);
    expectWithin(HELD_BYTES[format](result), 256 * MIB, 0.001);
  });

  test('by default it writes a private profile and a summary that fits a screen', async () => {
    const { status, stdout, stderr } = await runCli(['--duration', '300ms'], { cwd: scratch() });
    const [file, ...others] = fs.readdirSync(scratch());
    expect([status, others]).toEqual([0, []]);
    expect(file).toMatch(/^trace-pages-.+-\d{8}T\d{6}Z\.pb\.gz$/);
    expect(fs.statSync(scratch(file)).mode & 0o777).toBe(0o600);
    expect(stderr).toMatch(/^Tracing page allocations for 300ms/);
    expect(stdout).toContain('Pages allocated before the start are not included.');
    expect(stdout).toMatch(
      /^Accuracy: (nothing was found|"In use" is at most [\d.]+ [KMG]iB too)/m,
    );
    expect(stdout).toContain(`go tool pprof -http=: ${file}`);
    expect(stdout.split('\n').length).toBeLessThanOrEqual(24);
  });

  test('its HTML page has the account of the host, and can filter a known amount by age', async () => {
    const workload = await start.workload('tp-html');
    const { stdout } = await traceWhile(['--format', 'html'], async () => {
      await workload.run('pipe 8');
      await sleep(1500);
    });
    const browser = await launchBrowser();
    try {
      const page = await browser.newPage();
      await page.setContent(stdout);
      expect(await page.innerText('#categories')).toMatch(/^pipe .*\s+[\d.]+ [MG]iB/m);
      await press(page, /^pipe [\d.]+ .iB$/);
      await page.getByLabel('Task').first().selectOption('tp-html');
      await page.getByLabel('Age').first().selectOption({ index: 1 });
      expect(await column(page, 'In use')).toEqual(['8.0 MiB']);
    } finally {
      await browser.close();
    }
  });

  test('its own memory is under its own name', async () => {
    const { stdout } = await runCli(
      ['--format', 'json', '--labels', 'pid', '--', 'sh', '-c', 'echo $PPID >pid'],
      { cwd: scratch() },
    );
    const pid = Number(fs.readFileSync(scratch('pid')));
    const own = JSON.parse(stdout).samples.filter(({ labels }) => labels.pid === pid);
    expect([...new Set(own.map(({ labels }) => labels.comm))]).toEqual(['trace-pages']);
  });

  test('--interval saves snapshots whose difference is what was allocated in between', async () => {
    const workload = await start.workload('tp-series');
    const cli = startCli(
      ['--interval', '200ms', '-o', 'p.json', '--pid', workload.pid, '--kind', 'pipe'],
      { cwd: scratch() },
    );
    await cli.tracing();
    await workload.run('pipe 32');
    const heldIn = (name) => totalOf(JSON.parse(fs.readFileSync(scratch(name)))).inuseBytes;
    const base = await eventually(
      () =>
        fs
          .readdirSync(scratch())
          .find((name) => /^p\.\d{3}\.json$/.test(name) && heldIn(name) === 32 * MIB),
      'a snapshot',
    );
    await workload.run('pipe 8');
    cli.child.kill('SIGINT');
    await cli.done;
    const { stdout, stderr } = await runCli(['report', 'p.json', '--base', base], {
      cwd: scratch(),
    });
    expect(stdout).toContain('In use: +8.0 MiB');
    expect(stderr).not.toContain('separate traces');
  });

  test.each([[['serve', '--listen', '127.0.0.1:0']], [['-o', 'p.json']]])(
    'when reclaiming fails, %j says why and exits 1 without waiting',
    async (args) => {
      fs.writeFileSync(
        scratch('fail.js'),
        `require('${ROOT}/dist/tracer/sites/reclaimer').Reclaimer.prototype.run = () => Promise.reject(new Error('update free_sites'))`,
      );
      const { status, stderr } = await runCli(
        [...args, '--max-sites', '4', '--', 'sleep', '1000'],
        {
          cwd: scratch(),
          node: ['-r', scratch('fail.js')],
        },
      );
      expect([status, stderr]).toEqual([
        1,
        expect.stringMatching(/reclaiming sites failed: cannot update free_sites/),
      ]);
    },
  );

  test('two other readers agree on the totals and get whole addresses and valid UTF-8', async () => {
    // The kernel cuts the name after 15 bytes, in the middle of the eighth character.
    await runCli(['-o', scratch('p.pb.gz'), '--', WORKLOAD, `name ${'é'.repeat(8)}`, 'shmem 8']);
    const bytes = fs.readFileSync(scratch('p.pb.gz'));
    const [go, other] = [readWithGo(scratch('p.pb.gz')), readWithPprofFormat(bytes)];
    expect(go.totals).toEqual(other.totals);
    expect(go.totals[1]).toBeGreaterThan(8 * MIB);
    expect(other.addresses).toEqual(expect.arrayContaining(go.addresses));
    expect(go.addresses.filter((address) => address >> 48n === 0xffffn).length).toBeGreaterThan(10);
    expect(go.raw).toMatch(/\[kernel\.kallsyms\]_text [0-9a-f]{40} \[FN\]/);
    expect(go.raw).toMatch(/^Comment: Accuracy: /m);
    expect(pprof.Profile.decode(gunzipSync(bytes)).stringTable.every(isUtf8)).toBe(true);
    expect(other.samples.map((sample) => sample.labels.comm)).toContain(`${'é'.repeat(7)}\ufffd`);
  });

  test.each(['SIGINT', 'SIGTERM', 'SIGHUP'])(
    '%s ends the trace and writes the profile',
    async (signal) => {
      const { status } = await traceWhile(['-o', 'p.json'], () => {}, signal);
      expect([status, fs.readdirSync(scratch())]).toEqual([0, ['p.json']]);
      expect(JSON.parse(fs.readFileSync(scratch('p.json'))).version).toBe(1);
    },
  );

  test("COMMAND is traced from its first page, and its output does not mix with the profile's", async () => {
    const { stdout, stderr } = await runCli([
      '--format',
      'json',
      '--',
      'sh',
      '-c',
      `echo hello; ${WORKLOAD} "shmem 16"`,
    ]);
    expect(totalOf(JSON.parse(stdout), { comm: 'workload', kind: 'shmem' }).allocBytes).toBe(
      16 * MIB,
    );
    expect(stderr).toMatch(/^Tracing .*\nhello\n/);
  });

  test('a COMMAND that fails still gives a profile, and exit status 1', async () => {
    const { status, stderr } = await runCli(['-o', scratch('p.pb.gz'), '--', 'sh', '-c', 'exit 7']);
    expect([status, fs.existsSync(scratch('p.pb.gz'))]).toEqual([1, true]);
    expect(stderr).toContain('sh exited with status 7');
  });

  test('--duration ends a COMMAND that outlives it', async () => {
    expect((await runCli(['-d', '200ms', '-o', '/dev/null', '--', 'sleep', '1000'])).status).toBe(
      0,
    );
    expect(fs.statSync('/dev/null').isCharacterDevice()).toBe(true);
  });

  test('a profile whose folder has gone is saved elsewhere', async () => {
    fs.mkdirSync(scratch('gone'));
    const env = { ...process.env, TMPDIR: scratch() };
    const { status, stderr } = await runCli(
      ['-o', scratch('gone/p.json'), '--', 'rmdir', scratch('gone')],
      { env },
    );
    const [, rescued] = /It is saved as (\S+) instead/.exec(stderr);
    expect([status, JSON.parse(fs.readFileSync(rescued)).source]).toEqual([1, 'trace']);
  });

  test('a terminal gets a progress line', () => {
    const line = `${process.execPath} ${CLI} -d 2.5s -o /dev/null`;
    const { stdout } = spawnSync('script', ['-qec', line, '/dev/null'], {
      env: { ...process.env, TERM: 'xterm' },
    });
    expect(String(stdout)).toMatch(/\ds left, [1-9][\d,]* allocations seen, [\d,]+ a second/);
  });

  test('kill -9 leaves nothing in the kernel or the folder, though COMMAND lives on', async () => {
    const cli = startCli(['--', 'sh', '-c', 'echo pid $$ >&2; exec sleep 100 >&- 2>&-'], {
      cwd: scratch(),
    });
    const [, sleeper] = await cli.says(/pid (\d+)/);
    const folder = `/proc/${cli.child.pid}/fdinfo`;
    // The pipe with which it starts COMMAND may close meanwhile.
    const infos = fs.readdirSync(folder).map((name) => textAt(`${folder}/${name}`));
    const held = [...infos.join('').matchAll(/^(map|prog|link)_id:\s*(\d+)/gm)];
    const exists = ([, type, id]) => spawnSync('bpftool', [type, 'show', 'id', id]).status === 0;
    expect(held.length).toBeGreaterThan(10);
    expect(held.every(exists)).toBe(true);

    cli.child.kill('SIGKILL');
    await eventually(() => !held.some(exists), 'the kernel to let go');
    process.kill(Number(sleeper));
    expect(fs.readdirSync(scratch())).toEqual([]);
  });
});
