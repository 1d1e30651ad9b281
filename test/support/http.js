const { once } = require('node:events');
const http = require('node:http');
const { readWithPprofFormat } = require('./pprof-readers');

/** Starts servers on loopback, and closes them after each test. */
function localServers() {
  const servers = [];
  afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));
  return async (listener) => {
    const server = http.createServer(listener);
    servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${server.address().port}`;
  };
}

async function get(url, options) {
  const [response] = await once(http.request(url, { agent: false, ...options }).end(), 'response');
  const bytes = Buffer.concat(await response.toArray());
  return { status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() };
}

/** Refuses what Pyroscope's /ingest does with its default limits. `mode` makes it fail or hang. */
function pyroscopeStandIn() {
  const standIn = { mode: 'up', burstBytes: 2 * 2 ** 20, attempts: [], accepted: [] };
  standIn.listener = async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    standIn.attempts.push(performance.now());
    if (standIn.mode === 'hung') return;
    if (standIn.mode === 'down') return response.writeHead(503).end('try later');

    // The last four bytes of gzip are the uncompressed size.
    if (body.readUInt32LE(body.length - 4) > standIn.burstBytes)
      return response.writeHead(429).end('push rate limit (4.0 MiB) exceeded');

    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    const query = Object.fromEntries(searchParams);
    const profile = readWithPprofFormat(body);
    const ageMs = Date.now() - Number(profile.message.timeNanos) / 1e6;
    const isValid =
      request.method === 'POST' &&
      pathname.endsWith('/ingest') &&
      query.format === 'pprof' &&
      /^[\w./-]+(\{.*\})?$/.test(query.name) &&
      profile.samples.length <= 16_000 &&
      profile.samples.every(({ values }) => values.every((value) => value >= 0)) &&
      ageMs < 3_600_000 &&
      ageMs > -600_000;
    if (isValid) standIn.accepted.push({ pathname, query, headers: request.headers, ...profile });
    response.writeHead(isValid ? 200 : 400).end();
  };
  return standIn;
}

module.exports = { get, localServers, pyroscopeStandIn };
