// Scrapes of an agent whose owner table is that of a host with 1 TiB. Each table has its own process.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { createHandler, PageTracer } = require('..');
const { keepHeapSmall } = require('../dist/cli/heap');
const { markChanged, startAsLargeHost } = require('../test/support/large-host');
const { median, printTable } = require('./common');
const { plantSites } = require('./planted');

const GIB = 1024;
const SITES = 2000;
const CHUNK_SLOTS = 512;
const PATTERN_CHUNKS = 1024;
const MIXING = { sitesInChunk: 8, longestRun: 16 };
const SCRAPE_INTERVAL_MS = 15_000;

const below = (limit) => Math.floor(Math.random() * limit);

/** Every chunk holds pages of several sites, in short runs, as on a host that has long been up. */
function patternOf(firstSite, fullShare) {
  const slots = new BigUint64Array(PATTERN_CHUNKS * CHUNK_SLOTS);
  for (let start = 0; start < slots.length; start += CHUNK_SLOTS) {
    const sites = Array.from({ length: MIXING.sitesInChunk }, () => firstSite + below(SITES));
    for (let at = start, end; at < start + CHUNK_SLOTS; at = end) {
      end = Math.min(at + 1 + below(MIXING.longestRun), start + CHUNK_SLOTS);
      const slot = (BigInt(below(2 ** 20)) << 28n) | BigInt(sites[below(sites.length)]);
      if (Math.random() < fullShare) slots.fill(slot, at, end);
    }
  }
  return Buffer.from(slots.buffer);
}

async function cpuMs(work) {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

async function progressMicroseconds(tracer) {
  const count = 1000;
  return (
    (1000 * (await cpuMs(() => Array.from({ length: count }, () => tracer.seenAllocations)))) /
    count
  );
}

/** Another process, so that its time does not count. */
function startClient() {
  const script = `process.on('message', async (url) => {
    const reply = await fetch(url);
    await reply.arrayBuffer();
    process.send(reply.status);
  })`;
  return spawn(process.execPath, ['-e', script], { stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
}

async function measureScrapes(fullShare, rounds) {
  keepHeapSmall();
  const client = startClient();
  const { tracer, firstSpareSlot } = await startAsLargeHost(GIB);
  const { bpf, plan } = tracer.loaded;
  const pattern = patternOf(await plantSites(tracer.loaded, SITES), fullShare);
  const slots = plan.sections.length * plan.slotsPerSection;
  const change = (share) => {
    for (let slot = firstSpareSlot; slot < slots; slot += 64 * CHUNK_SLOTS) {
      const bits = Buffer.alloc(8);
      for (let bit = 0; bit < 64; bit++)
        if (Math.random() < share) bits[bit >> 3] |= 1 << (bit & 7);
      markChanged(bpf, slot, bits);
    }
  };
  for (let at = 8 * firstSpareSlot; at < 8 * slots; at += pattern.length)
    bpf.object.writeMapped('owners', at, pattern.subarray(0, 8 * slots - at));

  const server = createServer(createHandler(tracer));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}/debug/pprof/heap`;
  const scrape = () =>
    cpuMs(async () => {
      client.send(url);
      const [status] = await once(client, 'message');
      if (status !== 200) throw new Error(`the scrape failed with status ${status}`);
    });
  const cell = (ms) => `${ms.toFixed(0)} ms, ${((100 * ms) / SCRAPE_INTERVAL_MS).toFixed(1)}%`;

  const resident = process.memoryUsage.rss();
  const row = { full: `${100 * fullShare}%`, first: `${(await scrape()).toFixed(0)} ms` };
  for (const share of [0.01, 0.1, 0.25, 1]) {
    const times = [];
    for (let round = 0; round < rounds; round++) times.push((change(share), await scrape()));
    row[`${100 * share}% changed`] = cell(median(times));
  }
  row['more RSS'] = `${((process.memoryUsage.rss() - resident) / 1e6).toFixed(0)} MB`;
  client.kill();
  server.close().closeAllConnections();
  return { row, progress: await progressMicroseconds(tracer) };
}

exports.large = async ({ rounds }) => {
  const results = [0.1, 0.9].map((share) =>
    JSON.parse(execFileSync(process.execPath, [__filename, share, rounds].map(String))),
  );
  printTable(
    `A scrape of ${GIB} GiB: CPU time, and its share of a core at one every 15 s; medians of ${rounds}`,
    results.map(({ row }) => row),
  );
  const tracer = await PageTracer.start();
  const here = await progressMicroseconds(tracer);
  await tracer.stop();
  printTable('Reading the counts for the progress line', [
    { host: 'this one', 'CPU time': `${here.toFixed(0)} µs` },
    ...results.map(({ row, progress }) => ({
      host: `${GIB} GiB, ${row.full} full`,
      'CPU time': `${progress.toFixed(0)} µs`,
    })),
  ]);
};

if (require.main === module)
  measureScrapes(...process.argv.slice(2).map(Number)).then((result) =>
    console.log(JSON.stringify(result)),
  );
