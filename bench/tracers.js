// The tracers to compare. Each `start` resolves, once it is attached, to a function that stops it.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { CLI } = require('./common');

const PEER_START_MS = 3000;
const SETTLE_MS = 150;
/** What a kernel that preempts tracepoints gets by default. */
const LINUX_7 = ['--tracepoints', 'classic', '--lanes', '3'];

const BPFTRACE_SCRIPTS = {
  page: `
    tracepoint:kmem:mm_page_alloc { @owner[args->pfn] = kstack; @pages[kstack] = sum(1 << args->order); }
    tracepoint:kmem:mm_page_free { delete(@owner[args->pfn]); }`,
  slab: `
    tracepoint:kmem:kmalloc, tracepoint:kmem:kmem_cache_alloc {
      @owner[args->ptr] = kstack; @bytes[kstack] = sum(args->bytes_alloc);
    }
    tracepoint:kmem:kfree, tracepoint:kmem:kmem_cache_free { delete(@owner[args->ptr]); }`,
};

// Most tracers need tracefs. In a namespace of their own, the host's mounts stay as they are.
const withTracefs = (...command) => [
  ...['unshare', '--mount', 'sh', '-c'],
  'mount -t tracefs none /sys/kernel/tracing; mount -t debugfs none /sys/kernel/debug; exec "$@"',
  ...['sh', ...command],
];

async function launch([program, ...args], { ready, env }) {
  const child = spawn(program, args, { detached: true, env: { ...process.env, ...env } });
  const closed = once(child, 'close');
  const kill = () =>
    child.exitCode === null && child.signalCode === null && process.kill(-child.pid, 'SIGKILL');
  process.on('exit', kill);
  let output = '';
  const attached = new Promise((resolve) => {
    for (const stream of [child.stdout, child.stderr])
      stream.on(
        'data',
        (text) => ready?.test((output = (output + text).slice(-4096))) && resolve(),
      );
    if (!ready) setTimeout(resolve, PEER_START_MS);
  });
  await Promise.race([attached, closed]);
  await sleep(SETTLE_MS);

  return async () => {
    process.off('exit', kill);
    // A tracer that has died would look free.
    if (!kill()) throw new Error(`${[program, ...args].join(' ')} ended early:\n${output}`);
    await closed;
    await sleep(SETTLE_MS);
  };
}

const untraced = (name = 'untraced') => ({ name, start: async () => async () => {} });

const tracePages = (...flags) => ({
  name: ['trace-pages', ...flags].join(' '),
  start: () => launch([process.execPath, CLI, '-o', '/dev/null', ...flags], { ready: /^Tracing/m }),
});

const floor = (tracepoints = 'raw') => ({
  name: `${tracepoints} programs that return at once`,
  start: () =>
    launch([process.execPath, `${__dirname}/floor.js`, tracepoints], { ready: /^Tracing/m }),
});

const onLargeHost = {
  name: 'trace-pages, as on a host of 128 GiB',
  start: () => {
    const script = `require('${__dirname}/../test/support/large-host').startAsLargeHost(128).then(() => {
      console.log('Tracing');
      setInterval(() => {}, 60_000);
    })`;
    return launch([process.execPath, '-e', script], { ready: /^Tracing/m });
  },
};

const bpftrace = (allocator) => ({
  name: 'bpftrace',
  start: () =>
    launch(
      withTracefs(
        'bpftrace',
        '-B',
        'none',
        '-e',
        `${BPFTRACE_SCRIPTS[allocator]} interval:ms:100 { if (!@said) { printf("ready\\n"); @said = 1; } }`,
      ),
      {
        ready: /^ready/m,
        env: { BPFTRACE_MAP_KEYS_MAX: '1000000' },
      },
    ),
});

const peer = (command) => ({
  name: command,
  start: () => launch(withTracefs('sh', '-c', command), {}),
});

/** Runs each tracer in turn, round after round, so that the machine's drift affects all alike. */
async function inTurn(tracers, rounds, measure) {
  const results = new Map(tracers.map((tracer) => [tracer, []]));
  for (let round = 0; round < rounds; round++) {
    for (const tracer of tracers) {
      const stop = await tracer.start();
      results.get(tracer).push(measure());
      await stop();
    }
  }
  return results;
}

module.exports = { bpftrace, floor, inTurn, LINUX_7, onLargeHost, peer, tracePages, untraced };
