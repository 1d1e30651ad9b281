import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { startPusher } from '../../src';
import { capSamples } from '../../src/profile/transforms/cap';
import { sum } from '../../src/profile/values';
import { fc, profile as anyProfile } from '../support/arbitraries';
import { eventually, ROOT } from '../support/cli';
import { localServers, pyroscopeStandIn } from '../support/http';
import { columnSums } from '../support/pprof-readers';
import { MIB, profileOf, sampleOf, totalOf } from '../support/profiles';

const listen = localServers();

/** Allocates 1 MiB more with each snapshot, and always holds 1 MiB. */
function growingTracer(startTime = Date.now()) {
  const tracer = { snapshots: 0 };
  tracer.snapshot = async () =>
    profileOf([sampleOf('a b', { comm: 'x', kind: 'anon' }, MIB, ++tracer.snapshots * MIB)], {
      host: 'h',
      startTime,
      durationMs: Date.now() - startTime,
    });
  return tracer;
}

test('it sends deltas of what was allocated, all that is in use, and its headers', async () => {
  const [server, tracer] = [pyroscopeStandIn(), growingTracer()];
  const url = `${(await listen(server.listener)).replace('//', '//user:pass@')}/prefix/`;
  const pusher = startPusher(tracer, { url, interval: 20, headers: { 'X-Scope-OrgID': 'team' } });
  await eventually(() => server.accepted.length >= 3, 'pushes');
  expect(await pusher.stop()).toBe(true);

  expect(server.accepted.map(({ totals }) => [totals[1], totals[3]])).toEqual(
    Array(tracer.snapshots).fill([MIB, MIB]),
  );
  expect(server.accepted[1]).toMatchObject({
    pathname: '/prefix/ingest',
    query: { name: 'trace-pages{host=h,allocator=page}' },
    headers: { 'x-scope-orgid': 'team', authorization: `Basic ${btoa('user:pass')}` },
  });
  expect(server.accepted[1].samples[0].labels).toEqual({ kind: 'anon' });
});

test.each([
  ['down', /answered 503 try later/],
  ['hung', /no answer in 300ms/],
])(
  'what a server missed while %s arrives later, dated so that it is accepted',
  async (mode, message) => {
    const [server, tracer, errors] = [
      pyroscopeStandIn(),
      growingTracer(Date.now() - 86_400_000),
      [],
    ];
    const url = (await listen(server.listener)).replace('//', '//user:secret@');
    server.mode = mode;
    const pusher = startPusher(tracer, {
      url,
      interval: 20,
      timeout: 300,
      onError: (error) => errors.push(error.message),
    });
    await eventually(() => errors.length >= 4, 'failures');
    server.mode = 'up';
    await eventually(() => server.accepted.length >= 2, 'pushes');
    await pusher.stop();

    expect(columnSums(server.accepted.map(({ totals }) => totals))[1]).toBe(tracer.snapshots * MIB);
    expect([errors[0], errors.join().includes('secret')]).toEqual([
      expect.stringMatching(message),
      false,
    ]);
    // The fourth try comes after the third doubling.
    expect(server.attempts[3] - server.attempts[2]).toBeGreaterThanOrEqual(78);
  },
);

test('stop says when the last push did not arrive', async () => {
  const server = Object.assign(pyroscopeStandIn(), { mode: 'down' });
  expect(await startPusher(growingTracer(), { url: await listen(server.listener) }).stop()).toBe(
    false,
  );
});

test.each([
  ['samples', 20_000, (index) => `f${index % 200} g${Math.floor(index / 200)}`],
  ['bytes', 1500, (index) => `${'f'.repeat(2000)}${index}`],
])('a profile with too many %s is folded, and its totals hold', async (_, count, stackOf) => {
  const samples = Array.from({ length: count }, (_, index) =>
    sampleOf(stackOf(index), { kind: 'slab' }, 4096 * (1 + (index % 7))),
  );
  const server = pyroscopeStandIn();
  await startPusher(
    { snapshot: async () => profileOf(samples, { startTime: Date.now() }) },
    { url: await listen(server.listener) },
  ).stop();
  expect(server.accepted.map(({ totals }) => totals)).toEqual([Object.values(sum(samples))]);
  expect(server.accepted[0].samples.at(-1).names).toEqual(['[other]']);
});

test('after a refusal for its size, the next push is smaller, and nothing is lost', async () => {
  const samples = Array.from({ length: 500 }, (_, index) =>
    sampleOf(`${'f'.repeat(2000)}${index}`, { kind: 'slab' }, MIB),
  );
  const server = Object.assign(pyroscopeStandIn(), { burstBytes: 300_000 });
  const pusher = startPusher(
    { snapshot: async () => profileOf(samples, { startTime: Date.now() }) },
    { url: await listen(server.listener), interval: 10 },
  );
  await eventually(() => server.accepted.length > 0, 'a push that fits', 20_000).finally(() =>
    pusher.stop(),
  );
  expect(server.accepted[0].totals).toEqual(Object.values(sum(samples)));
});

test.each([
  ['throws', () => JSON.parse('{')],
  ['rejects', async () => JSON.parse('{')],
])('an onError that %s does not end the process', async (_, onError) => {
  const server = Object.assign(pyroscopeStandIn(), { mode: 'down' });
  const script = `
    const pusher = require('trace-pages').startPusher(
      { snapshot: async () => (${JSON.stringify(profileOf([]))}) },
      { url: '${await listen(server.listener)}', onError: ${onError} },
    );
    pusher.stop().then((arrived) => setTimeout(() => console.log(arrived), 10));`;
  const { stdout } = await promisify(execFile)(process.execPath, ['-e', script], { cwd: ROOT });
  expect(stdout).toBe('false\n');
});

test.each(['50%off', 'ab/cd', '12/34', 'ab#cd', '12?cd', '%ff'])(
  'the password %s is refused at the start, unquoted',
  (password) => {
    const start = () =>
      startPusher(growingTracer(), { url: `http://localhost:${password}@127.0.0.1:1` });
    expect(start).toThrow(/^percent-encode the user and password/);
    expect(start).not.toThrow(password);
  },
);

test('a password that is percent-encoded arrives as it was', async () => {
  const server = pyroscopeStandIn();
  const url = (await listen(server.listener)).replace('//', '//user:50%25off%2Fx@');
  await startPusher(growingTracer(), { url: `${url}/?name=app{owner=a@b}` }).stop();
  expect(server.accepted[0].headers.authorization).toBe(`Basic ${btoa('user:50%off/x')}`);
});

test('any cap holds, and keeps the totals', () => {
  fc.assert(
    fc.property(anyProfile, fc.integer({ min: 1, max: 20 }), (whole, most) => {
      const { samples } = capSamples(whole, most);
      expect([samples.length <= most, sum(samples)]).toEqual([true, sum(whole.samples)]);
    }),
  );
});

test.each([
  [{}],
  [{ url: 'localhost:4040' }],
  [{ name: 'a b' }],
  [{ headers: { A: 'x\r\nB: y' } }],
  [{ intervalMs: 5 }],
])('%j is refused', (options) => {
  const url = Object.keys(options).length > 0 ? 'http://127.0.0.1:1' : undefined;
  expect(() => startPusher(growingTracer(), { url, ...options })).toThrow(
    expect.objectContaining({ code: 'ERR_INVALID_OPTION' }),
  );
});

test("over the limit, stacks give way and each pod's total stays right", () => {
  const samples = Array.from({ length: 3000 }, (_, index) => {
    const pod = `pod-${index % 300}`;
    return sampleOf(
      `f${index}`,
      { kind: 'slab', pod, cgroup: `/${pod}/${index % 900}` },
      4096 * (1 + index),
    );
  });
  const byPod = (some) =>
    Array.from({ length: 300 }, (_, pod) => totalOf({ samples: some }, { pod: `pod-${pod}` }));
  for (const most of [1000, 400]) {
    const capped = capSamples(profileOf(samples), most).samples;
    expect([capped.length <= most, byPod(capped)]).toEqual([true, byPod(samples)]);
  }
});

test('a push is dated when its memory was read, however long ago the last one was', async () => {
  const [server, started] = [pyroscopeStandIn(), Date.now()];
  await startPusher(growingTracer(started - 300_000), {
    url: await listen(server.listener),
  }).stop();
  expect(Number(server.accepted[0].message.timeNanos) / 1e6).toBeGreaterThanOrEqual(started - 1);
});
