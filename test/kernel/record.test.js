// serve --record on the running kernel. The OOM killer is tested in a guest, in test/packages.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { explain, readProfile } = require('../..');
const { entriesIn } = require('../../dist/record/entries');
const { eventually, ROOT, scratchFolder, startCli } = require('../support/cli');
const { get } = require('../support/http');
const { describeKernel, managed } = require('../support/kernel');
const { MIB } = require('../support/profiles');
const { expectInUse } = require('../support/stated-error');

describeKernel('the record', () => {
  const [start, scratch] = [managed(), scratchFolder()];
  const children = [];
  afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));

  async function serve(flags = [], through = []) {
    const recording = [
      '--record',
      scratch(),
      '--record-interval',
      '100ms',
      '--comm',
      'tp-recorded',
    ];
    const cli = startCli(['serve', '--listen', '127.0.0.1:0', ...recording, ...flags], { through });
    children.push(cli.child);
    return { ...cli, url: (await cli.says(/^Serving on (\S+)\//m))[1] };
  }

  async function expectAllWhole(folder) {
    const entries = entriesIn(folder);
    expect(entries).not.toEqual([]);
    for (const { profile, counters } of entries.map(({ files }) => files)) {
      if (profile) expect((await readProfile(profile)).source).toBe('trace');
      if (counters) expect((await explain({ files: counters })).totalBytes).toBeGreaterThan(0);
    }
  }
  const temporaries = (folder) => fs.readdirSync(folder).filter((name) => name.endsWith('.tmp'));

  test('stays within its size, and ends with what was held at the exit', async () => {
    const workload = await start.workload('tp-recorded');
    const { child, done } = await serve(['--record-size', '64KiB']);
    await workload.run('shmem 32');
    await eventually(() => entriesIn(scratch())[0]?.number > 1, 'the oldest entry to go');
    child.kill('SIGTERM');
    expect((await done).status).toBe(0);

    const sizes = fs.readdirSync(scratch()).map((name) => fs.statSync(scratch(name)).size);
    expect(sizes.reduce((a, b) => a + b)).toBeLessThanOrEqual(64 * 1024);
    expect(entriesIn(scratch()).at(-1).cause).toBe('exit');
    expectInUse(await readProfile(scratch()), { kind: 'shmem' }, 32 * MIB);
  });

  test('says once that it cannot keep its interval', async () => {
    const { child, says, done } = await serve();
    await says(/warning: the record gets an entry about every [\d.]+m?s, and not every 100ms/);
    const { length } = entriesIn(scratch());
    await eventually(() => entriesIn(scratch()).length > length + 1, 'more entries');
    child.kill('SIGTERM');
    expect((await done).stderr.match(/the record gets an entry/g)).toHaveLength(1);
  });

  test('kill -9 in the middle of a write leaves every entry whole, and the next run clears up', async () => {
    const first = await serve();
    await eventually(() => entriesIn(scratch()).length > 1, 'entries');
    first.child.kill('SIGKILL');
    await first.done;

    // It kills itself with half of a file written.
    const dying = `const files = require('fs/promises');
      files.writeFile = async (file, bytes) => {
        await file.write(bytes.subarray(0, bytes.length >> 1));
        process.kill(process.pid, 'SIGKILL');
      };`;
    fs.writeFileSync(scratch('dying.js'), dying);
    const second = await serve([], ['env', `NODE_OPTIONS=--require=${scratch('dying.js')}`]);
    expect([(await second.done).signal, temporaries(scratch()).length]).toEqual(['SIGKILL', 1]);
    await expectAllWhole(scratch());

    const third = await serve();
    third.child.kill('SIGTERM');
    await third.done;
    expect(temporaries(scratch())).toEqual([]);
    await expectAllWhole(scratch());
  });

  test('on a full disk, an incident takes the place of old entries', () => {
    const script = `(async () => {
      const ring = await require('./dist/record/ring').Ring.open(process.argv[1], 2 ** 30);
      const page = async () => Buffer.alloc(4096);
      const add = (cause) => ring.add(cause, Date.now(), { profile: page, counters: page });
      while (await add('timer').catch(() => false));
      await add('oom');
      console.log(JSON.stringify(require('./dist/record/entries').entriesIn(process.argv[1])));
    })()`;
    const line = 'mount -t tmpfs -o size=256K none "$2" && exec "$0" -e "$1" "$2"';
    const args = ['--mount', 'sh', '-c', line, process.execPath, script, scratch()];
    const entries = JSON.parse(execFileSync('unshare', args, { cwd: ROOT }));
    expect([entries[0].number, entries.at(-1)]).toMatchObject([
      2,
      { cause: 'oom', files: { profile: expect.any(String), counters: expect.any(String) } },
    ]);
  });

  test('on a full disk it warns once, keeps its history, goes on serving, and recovers', async () => {
    const mounting = `mount -t tmpfs -o size=16M none '${scratch()}' && exec "$@"`;
    const { child, says, url, done } = await serve(
      [],
      ['unshare', '--mount', 'sh', '-c', mounting, 'sh'],
    );
    const disk = `/proc/${child.pid}/root${scratch()}`;
    const failures = async () =>
      Number(/records_total\{result="failed"\} (\d+)/.exec((await get(`${url}/metrics`)).text)[1]);
    await eventually(() => entriesIn(disk).length > 1, 'entries');
    expect(() => fs.writeFileSync(`${disk}/ballast`, Buffer.alloc(16 * MIB))).toThrow(/ENOSPC/);

    await eventually(async () => (await failures()) >= 3, 'failures');
    expect(entriesIn(disk)[0].number).toBe(1);
    await expectAllWhole(disk);
    fs.rmSync(`${disk}/ballast`);
    await says(/works again/);
    child.kill('SIGTERM');
    const { status, stderr } = await done;
    expect([status, stderr.match(/cannot record in .*: no space left on device/g).length]).toEqual([
      0, 1,
    ]);
  });
});
