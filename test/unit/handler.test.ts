import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { createHandler } from '../../src';
import { KINDS } from '../../src/profile/model';
import { eventually } from '../support/cli';
import { get, localServers } from '../support/http';
import { readWithPprofFormat } from '../support/pprof-readers';
import { MIB, profileOf, sampleOf } from '../support/profiles';
import { sumOf } from '../support/rendered';

const listen = localServers();
const serve = (snapshot, options) =>
  listen(createHandler({ snapshot: async () => snapshot() }, options));
const SMALL = profileOf([sampleOf('a b', { kind: 'other' }, MIB)]);

test('seconds gives what was allocated and what changed in between', async () => {
  const later = [
    [4, 4, 0],
    [1, 6, 1000],
  ].map(([inuse, alloc, durationMs]) =>
    profileOf([sampleOf('a', {}, inuse * MIB, alloc * MIB)], { durationMs }),
  );
  const { bytes, headers } = await get(
    `${await serve(() => later.shift())}/debug/pprof/heap?seconds=1`,
  );
  const { totals, message } = readWithPprofFormat(bytes);
  expect([totals[1], totals[3], Number(message.durationNanos)]).toEqual([2 * MIB, -3 * MIB, 1e9]);
  expect(headers['content-disposition']).toContain('heap-delta');
});

test.each([
  ['heap', 'inuse_space'],
  ['allocs', 'alloc_space'],
])('%s is a snapshot that opens on %s', async (name, type) => {
  const url = await serve(() => ({ ...SMALL, durationMs: 5000 }));
  const { message, text } = readWithPprofFormat(
    (await get(`${url}/debug/pprof/${name}?gc=1`)).bytes,
  );
  expect([text(message.defaultSampleType), Number(message.durationNanos)]).toEqual([type, 0]);
});

test.each(['0', '-1', '1.5', 'x', '1e1', '601', '%20'])(
  'seconds=%s is a 400 that pprof will show',
  async (seconds) => {
    const { status, headers } = await get(
      `${await serve(() => SMALL)}/debug/pprof/heap?seconds=${seconds}`,
    );
    expect([status, headers['x-go-pprof']]).toEqual([400, '1']);
  },
);

test('a token guards all but /healthz', async () => {
  const url = await serve(() => SMALL, { token: 'sesame' });
  const statusOf = async (path, authorization = '') =>
    (await get(url + path, { headers: { authorization } })).status;
  for (const path of [
    '/',
    '/metrics',
    '/debug/pprof/heap',
    '/debug/pprof/allocs',
    '/debug/pprof/stable',
  ])
    expect([
      await statusOf(path),
      await statusOf(path, 'Bearer sesam'),
      await statusOf(path, 'bearer sesame'),
    ]).toEqual([401, 401, 200]);
  expect([await statusOf('/healthz'), await statusOf('/nothing', 'Bearer sesame')]).toEqual([
    200, 404,
  ]);
  expect(() => createHandler({ snapshot() {} }, { token: '' })).toThrow(/not empty/);
});

test('a tracer that has stopped is unhealthy, and its failure is a 500', async () => {
  const url = await listen(
    createHandler({
      isTracing: false,
      snapshot: () => Promise.reject(new Error('it has been stopped')),
    }),
  );
  expect([(await get(`${url}/healthz`)).status, await get(`${url}/metrics`)]).toMatchObject([
    503,
    { status: 500, text: 'it has been stopped\n' },
  ]);
  expect((await get(`${url}/metrics`, { method: 'POST' })).status).toBe(405);
});

test('concurrent scrapes share one snapshot, and those beyond the limit are refused', async () => {
  let [snapshots, finish] = [0];
  const url = await serve(() => (snapshots++, new Promise((resolve) => (finish = resolve))), {
    maxRequests: 4,
  });
  const answers = ['/', '/metrics', '/debug/pprof/heap', '/debug/pprof/allocs', '/metrics'].map(
    (path) => get(url + path),
  );
  expect((await Promise.race(answers)).status).toBe(503);
  finish(SMALL);
  expect([(await Promise.all(answers)).map(({ status }) => status).sort(), snapshots]).toEqual([
    [200, 200, 200, 200, 503],
    1,
  ]);
});

test('waiting requests are bounded, and give up their places when their client goes', async () => {
  let snapshots = 0;
  const url = await serve(() => (snapshots++, SMALL), { maxWaiting: 2, maxRequests: 3 });
  const socket = net.connect(new URL(url).port, '127.0.0.1');
  // Pipelined, so that the second has no socket of its own yet.
  socket.write('GET /debug/pprof/heap?seconds=600 HTTP/1.1\r\nHost: x\r\n\r\n'.repeat(2));
  await eventually(() => snapshots > 0, 'the requests');
  expect((await get(`${url}/debug/pprof/heap?seconds=1`)).status).toBe(503);
  socket.destroy();
  const both = () => Promise.all([1, 2].map(() => get(`${url}/debug/pprof/heap?seconds=1`)));
  await eventually(
    async () => (await both()).every(({ status }) => status === 200),
    'both places',
    10_000,
  );
});

test('a client that does not read is cut off', async () => {
  const huge = { ...SMALL, notes: ['x'.repeat(30 * MIB)] };
  const url = await serve(() => huge, { sendTimeout: 100, maxRequests: 1 });
  const socket = net.connect(new URL(url).port, '127.0.0.1').on('error', () => {});
  socket.write('GET / HTTP/1.1\r\nHost: x\r\n\r\n');
  await once(socket, 'readable');
  await sleep(200);
  await eventually(async () => (await get(`${url}/metrics`)).status === 200, 'its place');
  await once(socket.resume(), 'close');
  expect(socket.bytesRead).toBeLessThan(30 * MIB);
});

test('nothing served depends on where the kernel or its modules were placed', async () => {
  const boot = (slide) => {
    const [start, module] = [0xffffffff81000000n + slide, 0xffffffffc0000000n + slide / 8n];
    const stack = [
      { name: 'core', offset: 1, address: start + 0x1234n },
      { name: 'driver', offset: 2, module: 'widget', address: module + 0x10n },
    ];
    const mappings = [
      { start, end: start + 0x100000n, buildId: 'aa' },
      { module: 'widget', start: module, end: module + 0x1000n, buildId: 'bb' },
    ];
    return profileOf([{ ...SMALL.samples[0], stack }], { mappings });
  };
  const served = async (profile, path) => (await get((await serve(() => profile)) + path)).bytes;
  const [first, second] = [
    await served(boot(0x2a00000n), '/debug/pprof/heap'),
    await served(boot(0x1c000000n), '/debug/pprof/heap'),
  ];
  expect(first).toEqual(second);
  expect(readWithPprofFormat(first).addresses[0]).toBe(0xffffffff81001234n);

  const stack = [0xffffffff9abc0001n, 0xffffffff9abc0002n].map((address) => ({
    name: `0x${address.toString(16)}`,
    address,
  }));
  const hidden = profileOf([{ ...SMALL.samples[0], stack }], {
    mappings: [{ start: 0n, end: 2n ** 64n - 1n }],
  });
  const bytes = await served(hidden, '/debug/pprof/heap');
  expect(
    new Set(readWithPprofFormat(bytes).addresses.filter((address) => address < 2n ** 63n)).size,
  ).toBe(2);
  for (const body of [
    gunzipSync(bytes),
    await served(hidden, '/'),
    await served(hidden, '/metrics'),
  ])
    expect(body.includes('9abc000')).toBe(false);
});

test('metrics have a bounded number of series, which add up', async () => {
  const samples = Array.from({ length: 500 }, (_, index) => ({
    ...sampleOf('x', { kind: 'other' }, (index + 1) * 4096),
    stack: [{ name: `caller"${index}`, module: `module${index}` }],
  }));
  const { text } = await get(`${await serve(() => profileOf(samples))}/metrics`);
  for (const [name, series] of [
    ['inuse', KINDS.length],
    ['module_inuse', 21],
    ['caller_inuse', 21],
  ]) {
    const pattern = new RegExp(`^trace_pages_${name}_bytes\\{.*\\} (\\d+)$`, 'gm');
    expect([text.match(pattern).length, sumOf(text, pattern)]).toEqual([series, 250 * 501 * 4096]);
  }
});
