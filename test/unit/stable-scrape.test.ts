// /debug/pprof/stable, as Alloy reads it and Pyroscope keeps it.
import { gunzipSync } from 'node:zlib';
import { createHandler } from '../../src';
import { sum } from '../../src/profile/values';
import { get, localServers } from '../support/http';
import { columnSums, readWithPprofFormat } from '../support/pprof-readers';
import { MIB, profileOf, sampleOf } from '../support/profiles';

const listen = localServers();

/**
 * Alloy subtracts the allocated values that it last saw under the same addresses and labels, and
 * Pyroscope drops a sample with any negative value. Each call returns the totals that are kept.
 */
function scraperOf(url) {
  const last = new Map();
  return async () => {
    const { bytes } = await get(url);
    const { message, samples, addresses } = readWithPprofFormat(bytes);
    const now = new Map();
    samples.forEach(({ values, labels }, index) => {
      const stack = message.sample[index].locationId.map((id) => addresses[Number(id) - 1]);
      const key = `${stack} ${JSON.stringify(labels)}`;
      now.set(key, columnSums([values, now.get(key) ?? [0, 0, 0, 0]]));
    });
    const deltas = [...now].map(([key, values]) => {
      const before = last.get(key) ?? [0, 0];
      last.set(key, values);
      return values.map((value, column) => value - (column < 2 ? before[column] : 0));
    });
    const [, allocated, , inuse] = columnSums(deltas.filter((values) => Math.min(...values) >= 0));
    return { allocated, inuse, samples, size: gunzipSync(bytes).length };
  };
}

async function agentWith(snapshots) {
  const agent = { at: 0 };
  const url = await listen(createHandler({ snapshot: async () => profileOf(snapshots[agent.at]) }));
  return Object.assign(agent, { scraper: (name) => scraperOf(`${url}/debug/pprof/${name}`) });
}

const task = { kind: 'shmem', comm: 'sh', pid: 7, cgroup: '/a' };
// Some memory ages, and then its task goes and its site is reclaimed.
const LIFE = [
  [sampleOf('f', { ...task, age: 0 }, 8 * MIB)],
  [sampleOf('f', { ...task, age: 0 }, 2 * MIB), sampleOf('f', { ...task, age: 1000 }, 8 * MIB)],
  [sampleOf('f', { kind: 'shmem', comm: '[reclaimed]' }, 0, 11 * MIB)],
];

async function lifeThrough(name) {
  const agent = await agentWith(LIFE);
  const [scrape, seen] = [agent.scraper(name), []];
  for (; agent.at < LIFE.length; agent.at++) seen.push(await scrape());
  return { seen, mib: seen.map(({ allocated, inuse }) => [allocated / MIB, inuse / MIB]) };
}

test('each byte is allocated once and stays in use while it ages and its site is reclaimed', async () => {
  const { seen, mib } = await lifeThrough('stable');
  expect(mib).toEqual([
    [8, 8],
    [2, 10],
    [1, 0],
  ]);
  expect(seen[1].samples.map(({ labels }) => labels)).toEqual([
    { kind: 'shmem' },
    { kind: 'shmem', cgroup: '/a' },
  ]);
});

test('the plain snapshot keeps its labels, which is why that scraper gets it wrong', async () => {
  const { seen, mib } = await lifeThrough('heap');
  expect(seen[0].samples[0].labels).toEqual({ ...task, age: 0 });
  expect(mib).toEqual([
    [8, 8],
    [8, 8],
    [11, 0],
  ]);
});

test('a large profile is capped, and its totals hold while stacks move in and out of [other]', async () => {
  // Each round makes another third of the stacks the large ones.
  const snapshots = [0, 1, 2, 3].map((round) =>
    Array.from({ length: 1500 }, (_, index) =>
      sampleOf(
        `${'f'.repeat(3000)}${index}`,
        { kind: 'slab' },
        index % 3 === round % 3 ? MIB : 4096,
        (round + 1) * MIB,
      ),
    ),
  );
  const agent = await agentWith(snapshots);
  const [scrape, slowScrape] = [agent.scraper('stable'), agent.scraper('stable')];
  for (; agent.at < snapshots.length; agent.at++) {
    const expected = { inuse: sum(snapshots[agent.at]).inuseBytes };
    const seen = await scrape();
    expect(seen).toMatchObject({ ...expected, allocated: 1500 * MIB });
    expect(seen.size).toBeLessThan(2 * MIB);
    expect(seen.samples.at(-1).names).toEqual(['[other]']);
    if (agent.at % 2) expect((await slowScrape()).inuse).toBe(expected.inuse);
  }
});
