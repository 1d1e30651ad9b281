// What a program can act on: a finding's id, severity and holder, and explain --check.
import fs from 'node:fs';
import { explain } from '../../src';
import { FINDING_IDS } from '../../src/explain/findings/rank';
import { RULES } from '../../src/explain/findings/rules/list';
import { saveReadings } from '../../src/explain/readings/storage';
import { ROOT, runCli, scratchFolder } from '../support/cli';
import { fixturePath } from '../support/fixtures';
import { MIB } from '../support/profiles';
import { EMPTY_CENSUS, explanationOf, readingsWith } from '../support/readings';

const scratch = scratchFolder();
const briefly = ({ findings }) => findings.map(({ id, severity }) => `${id} ${severity}`);
const LEAKING = { Slab: 2400, SUnreclaim: 2100, Cached: 2000 };
const TMPFS = { tmpfsMounts: [{ name: '/run/cache', path: '/run/cache', bytes: 3000 * MIB }] };

test('each rule is the file of its id, and the manual lists every id with its severity', () => {
  const files = ['findings/rules', 'piles/kinds']
    .flatMap((folder) => fs.readdirSync(`${ROOT}/src/explain/${folder}`))
    .map((name) => name.slice(0, -3));
  expect(files.sort()).toEqual([...RULES.map(({ id }) => id), 'list'].sort());
  const page = ['explain', 'piles']
    .map((name) => fs.readFileSync(`${ROOT}/docs/reference/${name}.md`, 'utf8'))
    .join('\n');
  const rows = [...page.matchAll(/^\| `([a-z-]+)` +\| (Warning|Info|If short|Varies) /gm)];
  expect(rows.map(([, id]) => id).sort()).toEqual(FINDING_IDS.toSorted());
  const stated = Object.fromEntries(
    rows.map(([, id, word]) => [id, word.toLowerCase().replace(' ', '-')]),
  );
  expect(stated).toMatchObject(Object.fromEntries(RULES.map(({ id, severity }) => [id, severity])));
});

test('what is set aside on purpose is a warning only on a host that is short of memory', () => {
  const withAvailable = (MemAvailable) =>
    briefly(explanationOf(readingsWith({ Shmem: 3000, AnonPages: 500, MemAvailable }, TMPFS)));
  expect([withAvailable(4000), withAvailable(300)]).toEqual([['tmpfs info'], ['tmpfs warning']]);
});

test.each([
  ['reported/zfs-healthy', ['zfs-arc info']],
  ['reported/gpu-pool.txt', ['gpu-memory info']],
  ['reported/reclaimable-slab-no-available.txt', ['reclaimable-slab info']],
  ['reported/nearly-empty-cache.txt', ['slab-cache warning']],
  ['counters/cgroup-oom-6.12.txt', ['cgroup-limit warning']],
])('%s gives %j', async (name, expected) => {
  expect(briefly(await explain({ files: fixturePath(name) }))).toEqual(expected);
});

test('a warning comes before a larger finding that is none', () => {
  const readings = readingsWith({ Shmem: 3000, Slab: 900, SUnreclaim: 600 }, TMPFS);
  expect(briefly(explanationOf(readings))).toEqual(['unreclaimable-slab warning', 'tmpfs info']);
});

test.each([
  ["the kernel's memory", { Percpu: 108 }, 'counter-growth warning'],
  ["programs' memory", { AnonPages: 2000 }, 'counter-growth info'],
])('growth of %s between two readings', (_, grown, expected) => {
  expect(briefly(explanationOf(readingsWith(grown), { before: readingsWith() }))).toEqual([
    expected,
  ]);
});

test("an agent's own tables are no growth since a reading that does not list them", async () => {
  const { findings } = await explain({
    files: fixturePath('a6bec64/record'),
    base: fixturePath('a6bec64/counters.json'),
  });
  expect(findings.filter(({ category }) => category === 'vmalloc')).toEqual([]);
});

describe('the holder', () => {
  const holdersOf = ({ findings }) => findings.map(({ holder }) => holder);
  const withPipes = (...mibs) => {
    const pipes = mibs.map((mib, at) => ({
      process: { name: `p${at}`, pid: 10 + at },
      count: 1,
      bytes: mib * MIB,
    }));
    return explanationOf(
      readingsWith({ unaccounted: 620 }, { census: { ...EMPTY_CENSUS, pipes } }),
    );
  };

  test('is the process that has most of it, and none if no process has', () => {
    expect(holdersOf(withPipes(100, 500))).toEqual([{ pid: 11, name: 'p1' }]);
    expect(holdersOf(withPipes(200, 200, 200))).toEqual([undefined]);
  });

  test('is a folder, a device or a cgroup', async () => {
    const zram = [{ name: 'zram0', bytes: 500 * MIB, storedBytes: 1 }];
    const readings = readingsWith({ Shmem: 3000, unaccounted: 520 }, { ...TMPFS, zram });
    expect(holdersOf(explanationOf(readings))).toEqual([
      { path: '/run/cache' },
      { device: 'zram0' },
    ]);
    const ofCgroup = await explain({ files: fixturePath('counters/cgroup-oom-6.12.txt') });
    expect(holdersOf(ofCgroup)).toEqual([expect.objectContaining({ cgroup: ofCgroup.cgroup })]);
  });
});

describe('--check', () => {
  const run = (readings, ...args) =>
    runCli(['explain', '-', ...args], { cwd: scratch(), input: saveReadings(readings) });
  const sick = readingsWith({ ...LEAKING, Shmem: 1000 }, { host: 'web' });
  const SILENT = { status: 0, stdout: '', stderr: '' };

  test('prints only the warnings, and the status is 0 without it', async () => {
    expect(await run(sick, '--check')).toMatchObject({
      status: 3,
      stdout: expect.stringMatching(/^web: unreclaimable-slab: Slab .* 2.1 GiB.*\n {2}Next: .*\n$/),
      stderr: '',
    });
    expect(await run(sick, '--all')).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(
        /Id: unreclaimable-slab \(warning\).*Id: shared-memory \(info\)/s,
      ),
    });
  });

  test('is silent if nothing is a warning, but still writes a file', async () => {
    expect(await run(readingsWith({ Shmem: 1000 }), '--check', '-o', 'all.json')).toMatchObject(
      SILENT,
    );
    expect(briefly(JSON.parse(fs.readFileSync(scratch('all.json'), 'utf8')))).toEqual([
      'shared-memory info',
    ]);
  });

  test('ignores ids by name, and refuses one that does not exist', async () => {
    expect(await run(sick, '--check', '--ignore', 'pipes,unreclaimable-slab')).toMatchObject(
      SILENT,
    );
    const { stdout } = await run(sick, '--ignore', 'pipes,unreclaimable-slab');
    expect(stdout).toMatch(/left out as asked: unreclaimable-slab\./);
    expect(await run(sick, '--check', '--ignore', 'slab-cahce')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(
        /--ignore names no finding: slab-cahce. The nearest are slab-cache/,
      ),
    });
  });

  test('does not pass over an input that it cannot read', async () => {
    fs.writeFileSync(scratch('notes'), 'Hello\n');
    expect((await run(readingsWith(), '--check', 'notes')).stderr).toMatch(/warning: notes: /);
    expect((await runCli(['explain', '--check', scratch('notes')])).status).toBe(1);
  });
});
