// The account of one cgroup, and the findings on workloads, from readings and from pastes.
import fs from 'node:fs';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { explain } from '../../src';
import { explanationOf as explainCollected } from '../../src/explain/explanation';
import { saveReadings } from '../../src/explain/readings/storage';
import { bytesOf, expectWhole, partIn } from '../support/accounts';
import { runCli, scratchFolder } from '../support/cli';
import { fixturePath } from '../support/fixtures';
import { MIB } from '../support/profiles';
import { explanationOf, fileUse, readingsWith } from '../support/readings';

const scratch = scratchFolder();
const DAY_MS = 86_400_000;
const UID = '0f0e0d0c-0b0a-0908-0706-050403020100';
const POD = { cgroup: `/kubepods/pod${UID}`, pod: 'shop/render' };
const APP = { ...POD, cgroup: `${POD.cgroup}/${'a'.repeat(64)}`, container: 'app' };
const BACKUP = { cgroup: '/system.slice/backup.service', unit: 'backup.service' };

/** With a limit of 128 MiB. `sizes` are lines of memory.stat in MiB. */
function workload(sizes, more = {}, names = POD) {
  const mib = {
    anon: 0,
    file: 0,
    shmem: 0,
    active_file: 0,
    inactive_file: 0,
    slab_reclaimable: 0,
    slab_unreclaimable: 0,
    ...sizes,
  };
  const stat = Object.fromEntries(Object.entries(mib).map(([name, size]) => [name, size * MIB]));
  const bytes = stat.anon + stat.file + stat.slab_reclaimable + stat.slab_unreclaimable;
  return {
    ...names,
    version: 2,
    bytes,
    limitBytes: 128 * MIB,
    isListed: names !== APP,
    ...more,
    stat: { ...stat, ...more.stat },
  };
}
const processIn = (names, name, pid, mib) => ({
  name,
  pid,
  workload: names,
  anonBytes: mib * MIB,
  shmemBytes: 0,
  pageTableBytes: 0,
  threads: 1,
});
const findingsWith = (workloads, more = {}) =>
  explanationOf(readingsWith({}, { workloads, ...more })).findings;
const briefly = (findings) => findings.map(({ id, severity }) => `${id} ${severity}`);
const pasted = (text, options = {}) => explain({ files: Readable.from([text]), ...options });
const fixture = (name) => fs.readFileSync(fixturePath(name), 'utf8');

const CACHE = { file: 127, inactive_file: 127 };
const KILLED = { oomKills: 2, ownOomKills: 2 };
const rates = (refaulted, evicted) => ({
  refaultedBytes: refaulted * MIB,
  evictedBytes: evicted * MIB,
  overMs: 1000,
});
const REFAULTED_OFTEN = { workingset_refault_file: 1e6 };
const V1_KERNEL = {
  version: 1,
  bytes: 125 * MIB,
  stat: { slab_reclaimable: undefined, kernel: 125 * MIB },
};

test.each([
  ['full of clean cache', workload(CACHE), []],
  ['full of active cache', workload({ file: 127, active_file: 127 }), ['cgroup-usage info']],
  ['full of reclaimable slab', workload({ slab_reclaimable: 125 }), ['cgroup-usage info']],
  [
    "full of v1's kernel memory, which may be reclaimable",
    workload({}, V1_KERNEL),
    ['cgroup-usage info'],
  ],
  ['at two thirds with its own memory', workload({ anon: 85 }), []],
  ['full of its own memory', workload({ anon: 120 }), ['cgroup-near-limit warning']],
  [
    'full of locked files',
    workload({ file: 120, unevictable: 120 }),
    ['cgroup-near-limit warning'],
  ],
  [
    'full, with room in swap',
    workload({ anon: 120, active_anon: 120 }, { swapRoomBytes: 500 * MIB }),
    ['cgroup-usage info'],
  ],
  ['large, with no limit', workload({ anon: 1200 }, { limitBytes: undefined }), []],
  ['killed', workload({ anon: 20 }, KILLED), ['cgroup-oom-kill warning']],
  [
    'killed last week',
    workload({ anon: 20 }, { ...KILLED, lastOomKill: { agoMs: 7 * DAY_MS } }),
    ['cgroup-oom-kill info'],
  ],
  [
    'stalled by what it reads back',
    workload(CACHE, { stalledShare: 0.3, rates: rates(5, 5) }),
    ['cgroup-thrashing warning'],
  ],
  [
    'stalled by a file that it reads once',
    workload(CACHE, { stalledShare: 0.3, rates: rates(2, 300) }),
    [],
  ],
  ['stalled a while ago', workload(CACHE, { stalledShare: 0.3, rates: rates(0, 0) }), []],
  [
    'reading all of itself back, again and again',
    workload(CACHE, { stat: REFAULTED_OFTEN, rates: rates(50, 50) }),
    ['cgroup-thrashing warning'],
  ],
  [
    'reading a file for the second time',
    workload(CACHE, { stat: { workingset_refault_file: 3e4 }, rates: rates(50, 50) }),
    [],
  ],
  [
    'missing its cache now and then',
    workload(CACHE, { stat: REFAULTED_OFTEN, rates: rates(2, 2) }),
    [],
  ],
])('a pod that is %s', (_, pod, expected) =>
  expect(briefly(findingsWith([pod]))).toEqual(expected),
);

test("cgroup v1's kernel memory is not said to be beyond reclaim unless a sample shows that", () => {
  const [unknown] = findingsWith([workload({}, V1_KERNEL)]);
  expect(unknown.text).toContain('can take back 0 B, and perhaps up to 125.0 MiB more');
  const contents = { files: [], dentries: [], containerRoots: [], slabCaches: [] };
  expect(briefly(findingsWith([workload({}, { ...V1_KERNEL, contents })]))).toEqual([
    'cgroup-near-limit warning',
  ]);
});

test.each([
  ['stretched to the counter if they are from a sample', false, 22, 22_000, 22],
  ['not stretched if every slab was read', true, 22, 20_000, 20],
  ['cut to the counter in size alone if every slab was read', true, 19, 20_000, 19],
])("a cgroup's caches are %s", (_, isSlabWhole, countedMib, count, mib) => {
  const slabCaches = [{ name: 'TCP', bytes: 20 * MIB, objects: 20_000 }];
  const contents = { files: [], dentries: [], containerRoots: [], slabCaches, isSlabWhole };
  const workloads = [
    workload({ slab_reclaimable: 0, slab_unreclaimable: countedMib }, { contents }),
  ];
  const account = explanationOf(readingsWith({}, { workloads, chosenCgroup: POD.cgroup }));
  expect(partIn(account, 'slab', 'TCP')).toMatchObject({ count, bytes: mib * MIB });
});

describe('one cause is one finding', () => {
  const processes = [processIn(APP, 'java', 7, 120)];

  test('a pod, its container, and the limit that they share', () => {
    const findings = findingsWith(
      [workload({ anon: 120 }, KILLED), workload({ anon: 120 }, {}, APP)],
      { processes },
    );
    expect(findings).toMatchObject([
      {
        id: 'cgroup-oom-kill',
        bytes: 120 * MIB,
        holder: { pod: 'shop/render', container: 'app', pid: 7 },
      },
    ]);
    expect(findings[0].text).toBe(
      'The pod shop/render uses 120.0 MiB of its limit of 128.0 MiB, and had 2 OOM kills. java (pid 7) holds 120.0 MiB of its own memory.',
    );
  });

  test('a container with a limit of its own', () => {
    const pod = (more) => workload({ anon: 120 }, { limitBytes: undefined, ...more });
    const texts = (more) =>
      findingsWith([pod(more), workload({ anon: 120 }, {}, APP)]).map(({ text }) => text);
    expect(texts({})).toEqual([
      expect.stringMatching(/^The container shop\/render\/app uses 120.0 MiB of its limit/),
    ]);
    expect(texts(KILLED)).toEqual([
      expect.stringMatching(/2 OOM kills. Its container app uses 120.0 MiB of its limit/),
    ]);
  });

  test("a pod's emptyDir that is large for the host too", () => {
    const path = `/var/lib/kubelet/pods/${UID}/volumes/kubernetes.io~empty-dir/scratch`;
    const idsWith = (limitMib) =>
      explanationOf(
        readingsWith(
          { Shmem: 2000 },
          {
            tmpfsMounts: [{ name: path, path, bytes: 2000 * MIB }],
            workloads: [workload({ file: 2000, shmem: 2000 }, { limitBytes: limitMib * MIB })],
          },
        ),
      ).findings.map(({ id }) => id);
    expect([idsWith(2048), idsWith(4096)]).toEqual([['cgroup-near-limit'], ['tmpfs']]);
  });
});

test("a finding on the host names its process's pod", () => {
  const processes = [processIn(APP, 'java', 7, 6000)];
  const [finding] = explanationOf(
    readingsWith({ AnonPages: 6000, Cached: 1000, MemAvailable: 500 }, { processes }),
  ).findings;
  expect(finding).toMatchObject({
    text: expect.stringContaining('java (pid 7 in the pod shop/render)'),
    holder: { pid: 7, ...APP },
  });
});

test("the OOM killer's report tells its victim's unit", async () => {
  const report = fixture('counters/cgroup-oom-6.12.txt').replace(
    /task_memcg=[^,]+/,
    'task_memcg=/a.slice/db.service',
  );
  expect((await pasted(report)).findings[0].text).toMatch(/\(pid \d+ in the unit db.service\)/);
});

test('what this program takes in a container does not bring it near its limit', () => {
  const more = { processes: [processIn(POD, 'trace-pages', 99, 50)], chosenCgroup: POD.cgroup };
  expect(findingsWith([workload({ anon: 120 })], more)).toMatchObject([
    { severity: 'info', bytes: 70 * MIB },
  ]);
});

describe('who evicts whom', () => {
  const cacheFillers = [
    {
      process: { name: 'tar', pid: 8 },
      cgroup: BACKUP.cgroup,
      bytes: 5000 * MIB,
      files: [fileUse('/srv/dump', 5000)],
    },
  ];
  const findingsAfter = (ofPod, ofBackup) => {
    const readingsAt = (pages) =>
      readingsWith(
        {},
        {
          workloads: [
            workload(CACHE, {
              limitBytes: undefined,
              ...ofPod,
              stat: { workingset_refault_file: pages },
            }),
            workload(CACHE, { limitBytes: undefined, ...ofBackup }, BACKUP),
          ],
        },
      );
    const watched = { before: readingsAt(0), durationMs: 30_000, gaps: [], cacheFillers };
    return explainCollected({ readings: readingsAt(25_600), watched }).findings;
  };

  test('the program that fills the cache, its file, and the pod that reads back', () => {
    expect(findingsAfter()).toMatchObject([
      {
        id: 'cache-eviction',
        holder: { pid: 8, unit: 'backup.service', path: '/srv/dump' },
        text: 'tar (pid 8 in the unit backup.service) brought about 4.9 GiB into the page cache, mostly for the file /srv/dump. Meanwhile 100.0 MiB of the pod shop/render had to be read back after it was evicted.',
      },
    ]);
  });

  test('nobody is blamed if either is at a limit of its own', () => {
    const atLimit = { limitBytes: 128 * MIB };
    expect([findingsAfter(atLimit), findingsAfter({}, atLimit)]).toEqual([[], []]);
  });
});

test('the categories add up to the usage, whatever the counters say', () => {
  const LINES = [
    'anon',
    'file',
    'shmem',
    'kernel',
    'sock',
    'vmalloc',
    'pagetables',
    'slab_reclaimable',
    'slab_unreclaimable',
    'unevictable',
    'active_file',
  ];
  const size = fc.nat(2 ** 30);
  const stat = fc.record(Object.fromEntries(LINES.map((name) => [name, size])), {
    requiredKeys: ['anon', 'file'],
  });
  fc.assert(
    fc.property(stat, size, size, (lines, bytes, sampled) => {
      const contents = {
        files: [fileUse('/a/b', 30), fileUse('/c', 9, { use: 'shmem' })],
        dentries: [],
        containerRoots: [],
        slabCaches: [{ name: 'dentry', bytes: sampled, objects: 5 }],
      };
      const workloads = [{ ...POD, version: 2, stat: lines, bytes, contents }];
      const account = explanationOf(
        readingsWith(
          {},
          { workloads, chosenCgroup: POD.cgroup, processes: [processIn(POD, 'java', 7, 9)] },
        ),
      );
      expectWhole(account);
      expect(account.totalBytes).toBe(bytes);
    }),
    { seed: 1, numRuns: 300 },
  );
});

describe('a pasted memory.stat', () => {
  const [V2, V1] = ['counters/memory-stat-7.3.txt', 'counters/memory-stat-v1-6.1.txt'].map(fixture);
  const FOLDER = '/sys/fs/cgroup/system.slice/db.service';

  test.each([
    ['v2', V2],
    ['v1', V1],
    ['v2 with CRLF, in a fence', `\`\`\`\r\n${V2.replaceAll('\n', '\r\n')}\`\`\``],
  ])('of cgroup %s gives its account', async (_, text) => {
    const explanation = await pasted(text);
    expectWhole(explanation);
    expect([bytesOf(explanation, 'shmem'), explanation.workload.survivingShmemBytes]).toEqual([
      112 * MIB,
      112 * MIB,
    ]);
  });

  test.each([
    [
      'cat',
      `$ cat ${FOLDER}/memory.stat\n${V2}$ cat ${FOLDER}/memory.high ${FOLDER}/memory.max ${FOLDER}/memory.current\nmax\n134217728\n118489088\n`,
    ],
    [
      'grep',
      [
        'current:118489088',
        'max:134217728',
        'peak:5',
        ...V2.trim()
          .split('\n')
          .map((line) => `stat:${line}`),
      ]
        .map((line) => `${FOLDER}/memory.${line}\n`)
        .join(''),
    ],
  ])('with its path, usage and limit from %s', async (_, text) => {
    expect(await pasted(text)).toMatchObject({
      totalBytes: 118489088,
      workload: { unit: 'db.service', limitBytes: 128 * MIB },
      findings: [{ id: 'cgroup-near-limit', next: 'sudo trace-pages explain --unit db.service' }],
    });
  });

  test('takes no limit from prose', async () => {
    expect((await pasted(`I set memory.max to\n512\n${V2}`)).workload.limitBytes).toBeUndefined();
  });

  test('of a pod that is full of dentries is no warning', async () => {
    const {
      findings,
      workload: { reclaimableBytes },
    } = await pasted(fixture('reported/memory-stat.txt'));
    expect([briefly(findings), findings[0].category, reclaimableBytes]).toEqual([
      ['cgroup-usage info'],
      'slab',
      1598029824 + 20971520,
    ]);
  });

  test("beside /proc/meminfo is one of the host's workloads", async () => {
    const explanation = await pasted(
      `${fixture('counters/meminfo.txt')}\n$ cat memory.stat\n${V1}`,
    );
    expect([explanation.cgroup, explanation.workloads.length]).toEqual([undefined, 1]);
    expect(explanation.findings.map(({ id }) => id)).toContain('cgroup-near-limit');
  });

  test('has growth since another, and none since a host', async () => {
    const later = V2.replace(/^anon \d+/, `anon ${64 * MIB}`);
    const { categories } = await pasted(later, { base: Readable.from([V2]) });
    expect(categories[0]).toMatchObject({
      name: 'anon',
      growthBytes: 64 * MIB - Number(/^anon (\d+)/.exec(V2)[1]),
    });
    await expect(pasted(V2, { base: fixturePath('counters/meminfo.txt') })).rejects.toThrow(
      /nothing can be compared/,
    );
  });
});

describe('saved counters', () => {
  const contents = { files: [fileUse('/srv/payroll.db', 100)], dentries: [], containerRoots: [] };
  const save = () => {
    fs.writeFileSync(
      scratch('saved.json'),
      saveReadings(readingsWith({}, { contents, workloads: [workload(CACHE, { contents })] })),
    );
    return scratch('saved.json');
  };

  test('let a pod be chosen later', async () => {
    const { stdout } = await runCli(['explain', save(), '--pod', 'render']);
    expect(stdout).toMatch(
      /^The pod shop\/render.* 127.0 MiB of its limit.*1\. The file \/srv\/payroll.db holds 100.0 MiB/s,
    );
    expect((await runCli(['explain', save(), '--pod', 'rendre'])).stderr).toMatch(
      /no pod rendre among the workloads in .*The nearest is shop\/render/,
    );
  });

  test.each(['text', 'json', 'html'])(
    'have no name of a file in %s with --hide-paths',
    async (format) => {
      const outputWith = async (...flags) =>
        (await runCli(['explain', save(), '--all', '--format', format, ...flags])).stdout;
      expect(await outputWith()).toContain('payroll');
      expect(await outputWith('--hide-paths')).not.toContain('payroll');
    },
  );
});

test('two workloads cannot be chosen at once', () =>
  expect(explain({ pod: 'a', unit: 'b' })).rejects.toThrow('give `pod` or `unit`, and not both'));
