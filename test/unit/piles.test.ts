// From piles to findings. The guests test how they are counted.
import { readPiles } from '../../dist/explain/collect/piles/read';
import { explanationOf as explainCollected } from '../../dist/explain/explanation';
import { Cost, kmallocBytes } from '../../dist/explain/piles/cost';
import { gpuBuffers } from '../../dist/explain/piles/kinds/gpu-buffers';
import { qdiscBacklog } from '../../dist/explain/piles/kinds/qdisc-backlog';
import { PILE_KINDS } from '../../dist/explain/piles/list';
import { sampleOf } from '../../dist/explain/piles/sampling';
import { savedReadingsFrom, saveReadings } from '../../dist/explain/readings/storage';
import { withoutPaths } from '../../dist/explain/readings/without-paths';
import { parseGpuClient } from '../../dist/kernel-files/drm-fdinfo';
import { LINKS } from '../../dist/kernel-files/route-netlink';
import { MIB } from '../support/profiles';
import { EMPTY_CENSUS, explanationOf, readingsWith } from '../support/readings';

const SERVER = { name: 'server', pid: 7 };
const briefly = ({ findings }) => findings.map(({ id, severity }) => `${id} ${severity}`);

/** All of it is in one cache. */
const pileOf = (kind, mib, part, more = {}) => ({
  ...{ kind, count: 1000 * mib, bytes: mib * MIB, process: SERVER },
  shares: [part, undefined].map((each) => ({ category: 'slab', part: each, bytes: mib * MIB })),
  ...more,
});

function hostWith(cachesInMib, piles, more = {}) {
  const slabCaches = Object.entries(cachesInMib).map(([name, mib]) => {
    return { name, bytes: mib * MIB, objectBytes: 128, isReclaimable: false };
  });
  const mib = Object.values(cachesInMib).reduce((a, b) => a + b, 0);
  const slab = { Slab: mib, SUnreclaim: mib, SReclaimable: 0 };
  return readingsWith(slab, { slabCaches, piles, ...more });
}

const grower = (part, mibPerHour, stack, more = {}) => ({
  ...{ category: 'slab', part, owner: stack[0], functionName: stack[0], stack },
  ...{ bytesPerHour: mibPerHour * MIB, grownBytes: (mibPerHour * MIB) / 120, isSteady: true },
  ...more,
});

describe('a pile', () => {
  const limit = { name: 'fs.epoll.max_user_watches', value: 2_000_000 };
  const epoll = (mib) => pileOf('epoll-items', mib, 'pid', { limit });

  test('takes the place of the findings on its caches', () => {
    expect(briefly(explanationOf(hostWith({ pid: 1000 }, [])))).toEqual(['slab-cache warning']);
    expect(explanationOf(hostWith({ pid: 1000 }, [epoll(950)])).findings).toEqual([
      expect.objectContaining({
        ...{ id: 'epoll-items', severity: 'warning', verdict: 'held', holder: SERVER },
        ...{ count: 950_000, bytes: 950 * MIB, limit },
      }),
    ]);
  });

  test.each([
    ['in its own cache', { pid: 1000 }],
    ['in another cache', { pid: 300, 'kmalloc-64': 300 }],
  ])('does not hide a leak %s, which gets no verdict', (_, caches) => {
    const { findings } = explanationOf(hostWith(caches, [epoll(300)]));
    expect(findings.map(({ id, verdict }) => [id, verdict]).sort()).toEqual([
      ['epoll-items', 'held'],
      ['slab-cache', undefined],
    ]);
  });

  test.each([
    [70, []],
    [90, ['epoll-items info']],
    [260, ['epoll-items warning']],
  ])('of %d MiB in 8 GiB gives %j', (mib, expected) => {
    expect(briefly(explanationOf(hostWith({ pid: mib }, [epoll(mib)])))).toEqual(expected);
  });

  test.each([
    [100_000, []],
    [21_000, ['conntrack warning']],
  ])('of 20,000 entries in a table for %d gives %j', (value, expected) => {
    const table = pileOf('conntrack', 20, 'nf_conntrack', { limit: { name: 'max', value } });
    expect(briefly(explanationOf(hostWith({ nf_conntrack: 20 }, [table])))).toEqual(expected);
  });

  test('of a kind that a later release has added is passed over', () => {
    const readings = hostWith({ pid: 1000 }, [pileOf('timers', 1000, 'pid')]);
    expect(briefly(explanationOf(readings))).toEqual(['slab-cache warning']);
  });

  test('is the same finding from saved counters', () => {
    const readings = hostWith({ pid: 1000 }, [epoll(950)]);
    const saved = savedReadingsFrom(JSON.parse(saveReadings(readings)));
    expect(explanationOf(saved).findings).toEqual(explanationOf(readings).findings);
  });
});

test("a server's sockets, their data and its epoll items are one finding, and another's items a second", () => {
  const other = { name: 'other', pid: 8 };
  const piles = [
    pileOf('sockets', 1000, 'TCP', { queuedBytes: 400 * MIB, way: 'descriptors' }),
    pileOf('epoll-items', 100, 'pid'),
    pileOf('epoll-items', 90, 'pid', { process: other }),
  ];
  const census = { ...EMPTY_CENSUS, sockets: [{ process: SERVER, count: 9, bytes: 400 * MIB }] };
  const { findings } = explanationOf(hostWith({ TCP: 1000, pid: 190 }, piles, { census }));
  expect(findings.map(({ id, holder }) => [id, holder.pid])).toEqual([
    ['sockets', 7],
    ['epoll-items', 8],
  ]);
  expect(findings[0].text).toMatch(/holds 100,000 epoll items.* 400.0 MiB of that is data/);
});

test("a pile does not hide another process's sockets, nor dying cgroups", () => {
  const shares = new Cost(readingsWith()).buffers(300 * MIB).percpu(MIB, 300).shares;
  const pile = pileOf('sockets', 1000, 'TCP', { shares, way: 'descriptors' });
  const sockets = [{ process: { name: 'other', pid: 8 }, count: 9, bytes: 300 * MIB }];
  const more = {
    census: { ...EMPTY_CENSUS, sockets },
    cgroups: { version: 2, living: 9, dying: 3000 },
  };
  const { findings } = explanationOf(hostWith({ TCP: 10 }, [pile], more));
  expect(findings.map(({ id }) => id).sort()).toEqual([
    'dying-cgroups',
    'socket-queues',
    'sockets',
  ]);
});

test('many small piles are one finding, with no one holder', () => {
  const rest = { ...pileOf('zombies', 300, 'task_struct'), process: undefined, holders: 99 };
  const readings = hostWith({ task_struct: 310 }, [pileOf('zombies', 10, 'task_struct'), rest]);
  const [finding, ...others] = explanationOf(readings).findings;
  expect([finding.holder, others]).toEqual([undefined, []]);
  expect(finding).toMatchObject({ count: 310_000, severity: 'info' });
  expect(finding.text).toMatch(/among 100 holders.* server \(pid 7\) holds 10,000 zombies/);
});

test('BPF programs that nothing is known to keep get no verdict', () => {
  const groups = [{ name: 'programs', count: 5 }];
  const pile = pileOf('bpf-objects', 300, 'kmalloc-2k', { process: undefined, groups });
  const [{ id, verdict, text }] = explanationOf(hostWith({ 'kmalloc-2k': 300 }, [pile])).findings;
  expect([id, verdict, text.includes('not a kernel bug')]).toEqual([
    'bpf-objects',
    undefined,
    false,
  ]);
});

test('without paths, no kind names a file or a folder', () => {
  const within = { id: 'net:[1]', entry: '/secret/namespace' };
  const paths = { path: '/secret/pins', file: '/secret/file', folder: '/secret', within };
  const piles = PILE_KINDS.map(({ id }) =>
    pileOf(id, 300, 'pid', { ...paths, process: undefined }),
  );
  const collected = { readings: hostWith({ pid: 1000 }, piles) };
  expect(JSON.stringify(explainCollected(collected))).toContain('secret');
  const hidden = withoutPaths(collected);
  expect(JSON.stringify([explainCollected(hidden), hidden])).not.toContain('secret');
});

describe('growth', () => {
  const SENDING = ['__ip_append_data', 'udp_sendmsg'];
  const queue = (mib) =>
    pileOf('qdisc-backlog', mib, 'kmalloc-2k', { process: undefined, device: 'd2', name: 'netem' });
  const growers = [
    grower('kmalloc-2k', 1200, SENDING, { task: 'sender' }),
    grower('skbuff_head_cache', 150, SENDING, { task: 'sender' }),
  ];
  const host = (mib, piles) => hostWith({ 'kmalloc-2k': mib, skbuff_head_cache: 5 }, piles);
  const watched = (now, before, more) => explanationOf(now, { before, ...more }).findings;

  test('of a small pile is one finding on its holder, with no stack', () => {
    expect(watched(host(30, [queue(30)]), host(20, [queue(20)]), { growers })).toEqual([
      {
        ...{ id: 'qdisc-backlog', severity: 'warning', verdict: 'held', category: 'slab' },
        ...{ holder: { device: 'd2' }, bytes: 30 * MIB, count: 30_000, bytesPerHour: 1200 * MIB },
        text: expect.stringContaining('grows by 1.2 GiB an hour, in the task sender.'),
        next: 'tc -s qdisc show dev d2',
      },
    ]);
  });

  test.each([
    ['stood still', 20],
    ['gained far less', 21],
  ])('of packets is not given to a queue that %s, and its two caches are one finding', (_, mib) => {
    const findings = watched(host(30, [queue(mib)]), host(20, [queue(20)]), { growers });
    expect(findings).toMatchObject([
      { id: 'steady-growth', stack: SENDING, bytesPerHour: 1350 * MIB },
    ]);
    expect(findings[0].verdict).toBeUndefined();
  });

  test('of the data in one socket is a finding on its process', () => {
    const withUnread = (mib) => {
      const sockets = [{ process: SERVER, count: 1, bytes: mib * MIB, slabBytes: mib * MIB }];
      return { ...host(mib, []), census: { ...EMPTY_CENSUS, sockets } };
    };
    expect(watched(withUnread(30), withUnread(20), { growers })).toMatchObject([
      { id: 'socket-queues', verdict: 'held', holder: SERVER, next: expect.stringMatching(/^ss /) },
    ]);
  });

  test('of two caches for two causes is two findings', () => {
    const others = [grower('kmalloc-2k', 1200, ['foo']), grower('skbuff_head_cache', 150, ['bar'])];
    expect(watched(host(30, []), host(20, []), { growers: others })).toHaveLength(2);
  });

  test('by the counters alone joins the pile too', () => {
    const findings = watched(host(70, [queue(70)]), host(10, [queue(10)]));
    expect(findings).toMatchObject([
      { id: 'qdisc-backlog', text: expect.stringContaining('grew by 60.0 MiB in 30s') },
    ]);
  });

  test('is not stated for a kind that could not be read at the start', () => {
    const gaps = [{ missing: 'who holds packets in queues', source: '', reason: '' }];
    const [{ text }] = watched(host(300, [queue(300)]), { ...host(300, []), gaps });
    expect(text).not.toMatch(/grew|grows/);
  });
});

describe('a kind', () => {
  const readings = readingsWith();
  const sourcesWith = (more) => ({
    ...{ readings, types: new Map(), cost: () => new Cost(readings), prepare: async () => {} },
    ...more,
  });
  const THRESHOLDS = { usualBytes: MIB, nearLimitBytes: MIB };

  test('is not read if the counters rule it out, and costs only itself if it fails', async () => {
    const kind = (id, mib, read) => ({ id, mostBytes: () => mib * MIB, read });
    const found = () => [{ count: 1, cost: new Cost(readings).memory('slab', MIB) }];
    const broken = () => Promise.reject(new Error('no such field'));
    const failures = [];
    const kinds = [kind('small', 0.5, broken), kind('broken', 9, broken), kind('whole', 9, found)];
    const piles = await readPiles(kinds, sourcesWith(), THRESHOLDS, ({ id }) => failures.push(id));
    expect([piles.map((pile) => pile.kind), failures]).toEqual([['whole'], ['broken']]);
  });

  test('counts the packets of a queue once, though those above it count them too', async () => {
    const queue = (kind, handle, parent, packets) => ({
      link: 2,
      kind,
      handle,
      parent,
      packets,
      bytes: 100 * packets,
    });
    const queues = [
      queue('mq', 0, 0xffffffff, 900),
      queue('fq', 0, 1, 400),
      queue('htb', 0x10000, 2, 500),
      queue('pfifo', 0x20000, 0x10001, 300),
    ];
    const found = await qdiscBacklog.read(
      sourcesWith({
        namespaces: async () => [{ id: 'net:[1]', entry: '', holder: {} }],
        eachRoute: async (_, list, visit) =>
          (list === LINKS ? [{ index: 2, name: 'eth0' }] : queues).forEach(visit),
      }),
    );
    expect(found.map(({ name, count }) => `${name} ${count}`)).toEqual([
      'fq 400',
      'htb 200',
      'pfifo 300',
    ]);
  });

  test('counts a GPU client once, however many descriptors it has', async () => {
    const fdinfo = (path) =>
      `drm-driver:\ti915\ndrm-client-id:\t${path.endsWith('/5') ? 2 : 1}\ndrm-resident-system0:\t300 MiB\n`;
    const openFiles = async () => [{ process: SERVER, type: 'gpu', descriptors: [3, 4, 5] }];
    const kinds = [{ ...gpuBuffers, mostBytes: () => Infinity }];
    const piles = await readPiles(kinds, sourcesWith({ openFiles, text: fdinfo }), THRESHOLDS);
    expect(explanationOf(readingsWith({ Shmem: 900 }, { piles })).findings).toMatchObject([
      { id: 'gpu-buffers', severity: 'info', bytes: 600 * MIB, holder: { pid: 7, device: 'i915' } },
    ]);
  });
});

test.each([
  [
    'amdgpu',
    'drm-memory-vram:\t9000 KiB\ndrm-memory-gtt: \t2048 KiB\ndrm-memory-cpu: \t0 KiB',
    2 * MIB,
  ],
  ['xe', 'drm-total-gtt:\t8 MiB\ndrm-resident-gtt:\t3 MiB\ndrm-resident-vram0:\t90 MiB', 3 * MIB],
  ['v3d', 'drm-total-memory:\t4096\ndrm-total-cycles-rcs:\t99', 4096],
  ['virtio_gpu', '', undefined],
])("of %s's buffers, only those in RAM count", (driver, rows, bytes) => {
  expect(parseGpuClient(`drm-driver:\t${driver}\n${rows}\n`)?.bytes).toBe(bytes);
});

test('kmalloc rounds up to its sizes', () => {
  expect([1, 64, 65, 97, 129, 193, 1025].map(kmallocBytes)).toEqual([
    8, 64, 96, 128, 192, 256, 2048,
  ]);
});

test('a sample does not fall in step with a pattern', () => {
  const alternating = Array.from({ length: 20_000 }, (_, index) => index % 2);
  const ones = sampleOf(alternating, 1000).filter(Boolean).length;
  expect(Math.abs(ones - 500)).toBeLessThan(25);
});
