// The tracers to compare. Each `start` resolves, once it is attached, to a function that stops it.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { PageTracer } = require('..');
const { startAsLargeHost } = require('../test/support/large-host');

const PEER_START_MS = 2000;
const SETTLE_MS = 150;
/** What a kernel that preempts tracepoints gets by default. */
const LINUX_7 = { tracepoints: 'classic', lanes: 3 };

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

const flagsOf = (options) =>
  Object.entries(options).flatMap(([name, value]) => [
    `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`,
    String(value),
  ]);

// Ours run in this process, as starting one for each of many rounds would take most of the time.
const inProcess = (name, begin) => ({
  name,
  async start() {
    const tracer = await begin();
    return () => tracer.stop();
  },
});

const tracePages = (options = {}) =>
  inProcess(['trace-pages', ...flagsOf(options)].join(' '), () => PageTracer.start(options));

/** Attached, but with the control field that starts its programs cleared again. */
const stopped = (name, options, field) =>
  inProcess(name, async () => {
    const tracer = await PageTracer.start(options);
    tracer.loaded.bpf.control.set(field, 0);
    return tracer;
  });

/** What the kernel charges for calling the two programs at all. */
const floor = (tracepoints = 'raw') =>
  stopped(`${tracepoints} programs that return at once`, { tracepoints }, 'vmemmap');

/** The same for slab, whose frees cannot be stopped: they search a table that stays empty. */
const slabFloor = stopped(
  'slab programs that record nothing',
  { allocator: 'slab', maxObjects: 1 },
  'traces_objects',
);

const onLargeHost = inProcess(
  'trace-pages, as on a host of 64 GiB',
  async () => (await startAsLargeHost(64)).tracer,
);

const bpftrace = (allocator) => ({
  name: 'bpftrace',
  isRival: true,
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
  isRival: true,
  start: () => launch(withTracefs('sh', '-c', command), {}),
});

/**
 * Runs each tracer in turn, round after round, so that the machine's drift affects all alike. A rival
 * is slow to start and costs far more than the noise, so it can do with fewer rounds.
 */
async function inTurn(tracers, rounds, measure, roundsPerRivalRound = 1) {
  const results = new Map(tracers.map((tracer) => [tracer, []]));
  for (let round = 0; round < rounds; round++) {
    for (const tracer of tracers) {
      if (tracer.isRival && round % roundsPerRivalRound) continue;
      const stop = await tracer.start();
      results.get(tracer).push(measure());
      await stop();
    }
  }
  return results;
}

module.exports = {
  bpftrace,
  flagsOf,
  floor,
  inTurn,
  LINUX_7,
  onLargeHost,
  peer,
  slabFloor,
  tracePages,
  untraced,
};
