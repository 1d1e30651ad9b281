// The agent, with the clients that fleets really use.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const net = require('node:net');
const { eventually, ROOT, runCli, scratchFolder, startCli } = require('../support/cli');
const { get, localServers, pyroscopeStandIn } = require('../support/http');
const { describeKernel, managed } = require('../support/kernel');
const { columnSums, goPprof, readWithPprofFormat } = require('../support/pprof-readers');
const { MIB } = require('../support/profiles');
const { startPrometheus } = require('../support/prometheus');

describeKernel('the agent', () => {
  const [start, scratch, listen] = [managed(), scratchFolder(), localServers()];
  const children = [];
  afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));

  async function serve(...flags) {
    const workload = await start.workload('tp-served');
    const cli = startCli(['serve', '--listen', '127.0.0.1:0', '--comm', 'tp-served', ...flags]);
    children.push(cli.child);
    const [, url] = await cli.says(/^Serving on (\S+)\/\nTracing/m);
    // The servers' answers have no stated error to go by, and a pipe's pages never move.
    await workload.run('pipe 64');
    return { ...cli, url, workload };
  }

  async function announced(program, args, pattern) {
    const child = spawn(program, args, { cwd: ROOT, stdio: ['ignore', 'ignore', 'pipe'] });
    children.push(child);
    let said = '';
    child.stderr.on('data', (text) => (said += text));
    return {
      child,
      address: (await eventually(() => pattern.exec(said), `${program} to listen`))[1],
    };
  }

  test('go tool pprof fetches a snapshot and a difference, and shows why a request is bad', async () => {
    const { url, child, done } = await serve();
    const top = (path) => goPprof('-top', '-symbolize=none', '-tagfocus', 'kind=pipe', url + path);
    expect(top('/debug/pprof/heap')).toMatch(/Type: inuse_space.*\n +64MB .* \w*pipe_/s);
    expect(top('/debug/pprof/allocs?seconds=1')).toMatch(/Type: alloc_space.*accounting for 0,/s);
    expect(() => top('/debug/pprof/heap?seconds=999')).toThrow(
      /400 Bad Request - "seconds" must be/,
    );
    expect((await get(url)).text).toMatch(/^<!doctype html>.*pipe_write/s);
    child.kill('SIGTERM');
    expect((await done).status).toBe(0);
  });

  test('served addresses are offsets from a fixed base', async () => {
    const symbols = fs.readFileSync('/proc/kallsyms', 'utf8');
    const addressOf = (name) =>
      BigInt(`0x${new RegExp(`^(\\w+) . ${name}$`, 'm').exec(symbols)[1]}`);
    const { message, text } = readWithPprofFormat(
      (await get(`${(await serve()).url}/debug/pprof/heap`)).bytes,
    );
    const { id, systemName } = message.function.find(({ name }) => text(name) === 'ksys_write');
    const { address } = message.location.find(({ line }) => line[0].functionId === id);
    const offset =
      addressOf('ksys_write') - addressOf('_s?text') + BigInt(/\+(\w+)/.exec(text(systemName))[1]);
    expect(BigInt.asUintN(64, BigInt(address))).toBe(0xffffffff81000000n + offset);
  });

  test('Prometheus scrapes it with a token, and promtool accepts the metrics', async () => {
    fs.writeFileSync(scratch('token'), 'sesame\n');
    const { url } = await serve('--token-file', scratch('token'));
    const metrics = await get(`${url}/metrics`, { headers: { authorization: 'Bearer sesame' } });
    expect(metrics.text).toMatch(
      /^trace_pages_seen_ratio [\d.]+$.*^trace_pages_kernel_memory_bytes \d+$/ms,
    );
    const categories = [
      ...metrics.text.matchAll(/^trace_pages_host_memory_bytes\{category="(.*)"\} (.*)$/gm),
    ];
    expect(categories.map(([, name]) => name)).toEqual(
      expect.arrayContaining(['free', 'slab', 'unaccounted']),
    );
    expect(categories.reduce((sum, [, , bytes]) => sum + Number(bytes), 0)).toBe(os.totalmem());
    execFileSync('promtool', ['check', 'metrics'], { input: metrics.bytes });

    const prometheus = await startPrometheus(scratch, new URL(url).host, scratch('token'));
    const scraped = async () => (await prometheus.query('trace_pages_inuse_bytes{kind="pipe"}'))[0];
    const { value } = await eventually(scraped, 'a scrape').finally(prometheus.stop);
    expect(value[1]).toBe(String(64 * MIB));
  });

  test('pushes add up to what was allocated, across an outage and to the end', async () => {
    const server = pyroscopeStandIn();
    fs.writeFileSync(
      scratch('headers'),
      '\ufeffAuthorization: Bearer abc\r\n\r\nX-Scope-OrgID: team\r\n',
    );
    const { workload, says, child, done } = await serve(
      '--push',
      await listen(server.listener),
      '--interval',
      '200ms',
      '--push-header-file',
      scratch('headers'),
    );
    await eventually(() => server.accepted.length > 1, 'pushes');
    server.mode = 'down';
    await workload.run('unpipe', 'pipe 16');
    await says(/warning: cannot push to .*503/);
    server.mode = 'up';
    await workload.run('unpipe', 'pipe 8');
    child.kill('SIGTERM');
    expect((await done).status).toBe(0);

    const ofPipes = server.accepted.map(({ samples }) =>
      columnSums(
        samples.filter(({ labels }) => labels.kind === 'pipe').map(({ values }) => values),
      ),
    );
    expect([columnSums(ofPipes)[1], ofPipes.at(-1)[3]]).toEqual([88 * MIB, 8 * MIB]);
    expect(server.accepted[0].headers).toMatchObject({
      authorization: 'Bearer abc',
      'x-scope-orgid': 'team',
    });
  });

  test('a client that never finishes its request is dropped, and a taken port is named', async () => {
    const { host, port } = new URL((await serve()).url);
    const sockets = ['', 'GET / HT'].map((start) =>
      net
        .connect(port, '127.0.0.1', function () {
          this.write(start);
        })
        .resume(),
    );
    const closed = Promise.all(sockets.map((socket) => once(socket, 'close')));
    expect(await runCli(['serve', '--listen', host])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/already in use.*--listen/),
    });
    await closed;
  });

  test('the example agent serves its own route and ours, and pushes', async () => {
    const server = pyroscopeStandIn();
    const { child, address } = await announced(
      process.execPath,
      ['examples/agent.mjs', '0', await listen(server.listener)],
      /Serving on (\S+)\//,
    );
    expect((await get(`${address}/hello`)).text).toContain('your own');
    expect(
      readWithPprofFormat((await get(`${address}/debug/pprof/heap`)).bytes).totals[1],
    ).toBeGreaterThan(0);
    child.kill();
    expect([(await once(child, 'close'))[0], server.accepted.length]).toEqual([0, 1]);
  });
});
