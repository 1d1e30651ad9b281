// Every allocator in one trace, the filters on caches and modules, and failed allocations.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const { ownerOf } = require('../../../dist/profile/owner');
const { CLI } = require('../../support/cli');
const { hasFrame, totalOf } = require('../../support/profiles');
const { renderText } = require('../../support/rendered');
const { known, leaky, shell, startTracer, stopAll } = require('./tools');

const MODULES = '/run/shared/module';
const AMOUNTS = {
  pages: { allocator: 'page' },
  kmalloc: { allocator: 'slab', bytes: 192 },
  accounted: { allocator: 'slab', bytes: 1024 },
  large: { allocator: 'slab', bytes: 65_536 },
  cached: { allocator: 'slab', bytes: 3000 },
  percpu: { allocator: 'percpu' },
  vmalloc: { allocator: 'page', kind: 'vmalloc' },
  charged_area: { allocator: 'page', kind: 'vmalloc' },
  vmap: { allocator: 'page', kind: 'vmalloc' },
  short_lived: { allocator: 'page', kind: 'vmalloc' },
  pool: { allocator: 'page', kind: 'network' },
};

const distinct = (samples, pick) =>
  [...new Set(samples.flatMap((each) => pick(each) ?? []))].sort();

function amountsIn(profile) {
  const entries = Object.entries(AMOUNTS).map(([name, labels]) => {
    const samples = profile.samples.filter(
      (sample) =>
        hasFrame(sample, new RegExp(`^known_${name}\\b`)) &&
        totalOf({ samples: [sample] }, labels).allocBytes > 0,
    );
    const owners = distinct(samples, ({ stack }) => ownerOf(stack).name.replace(/\..*/, ''));
    return [
      name,
      { ...totalOf({ samples }), owners, caches: distinct(samples, (each) => each.labels.cache) },
    ];
  });
  return {
    ...Object.fromEntries(entries),
    whole: totalOf({
      samples: profile.samples.filter(({ stack }) => /^known_/.test(ownerOf(stack).name)),
    }),
    backing: totalOf({ samples: profile.backingPages ?? [] }, { frame: /^known_/ }),
  };
}

async function heldThenFreed(tracer) {
  known(1);
  const held = await tracer.snapshot();
  known(0);
  return {
    held: amountsIn(held),
    freed: amountsIn(await tracer.snapshot()),
    accuracy: held.accuracy,
    caches: distinct(held.samples, (each) => each.labels.cache),
  };
}

/** One tracer at a time, as each one's tables would be among what another sees. */
async function underEach(settings) {
  known();
  const results = {};
  for (const [name, options] of Object.entries(settings)) {
    results[name] = await heldThenFreed(await startTracer(options));
    await stopAll();
  }
  return results;
}

exports.known = async () => ({
  ...(await underEach({
    'with hooks': { allocator: 'all' },
    'without hooks': { allocator: 'all', hooks: false },
    'in three lanes': { allocator: 'all', hooks: false, lanes: 3 },
    sampled: { hooks: false, sampleRate: 32_768 },
    'of another task': { hooks: false, comm: 'tp-nobody' },
  })),
  slabtop: fs.readFileSync('/proc/slabinfo', 'utf8').match(/^\S+/gm),
  memoryBytes: os.totalmem(),
});

exports.caches = () =>
  underEach({ alias: { cache: 'known_alias' }, kmalloc: { cache: 'kmalloc-cg-1k' } });

/** The bulk allocator's function takes the hooks of only three tracers. */
exports.fourthTracer = async () => {
  known();
  for (let count = 0; count < 3; count++) await startTracer({ maxStacks: 64, maxSites: 64 });
  return heldThenFreed(await startTracer());
};

exports.randomCaches = async () => {
  const { all } = await underEach({ all: { allocator: 'slab' } });
  const { one } = await underEach({ one: { cache: all.held.kmalloc.caches } });
  return { all, one };
};

function leftBy(flags, commands) {
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [CLI, '--format', 'json', '--no-debug-info', ...flags, '--', 'sh', '-c', commands],
    { encoding: 'utf8', maxBuffer: 2 ** 28 },
  );
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout)
    .samples.filter(({ inuseBytes }) => inuseBytes > 0)
    .map(({ stack, labels, inuseBytes }) => ({
      ...labels,
      inuseBytes,
      owner: ownerOf(stack),
      frames: stack.map(({ name }) => name).join(),
    }));
}

const loadAndRemove = (name, parameters = '') =>
  `busybox insmod ${MODULES}/${name}.ko ${parameters}; busybox rmmod ${name}`;

exports.leftOver = async () => ({
  'with hooks': leftBy(['--module', 'left-over'], loadAndRemove('left_over', 'uses_rcu=1')),
  'without hooks': leftBy(['--module', 'left_over', '--no-hooks'], loadAndRemove('left_over')),
});

/** Each is loaded until the kernel has put both at one address. */
exports.twins = async () => {
  const tracer = await startTracer({ allocator: 'percpu' });
  for (let loads = 1; loads <= 20; loads++) {
    shell(`${loadAndRemove('left_over')}; ${loadAndRemove('twin')}`);
    const { samples } = await tracer.snapshot();
    const [first, second] = ['left_over', 'twin'].map((module) =>
      samples.filter(({ stack }) => ownerOf(stack).module === module),
    );
    const addresses = new Set(first.map(({ stack }) => ownerOf(stack).address));
    const isShared = second.some(({ stack }) => addresses.has(ownerOf(stack).address));
    const objects = [first, second].map((some) => totalOf({ samples: some }).inuseObjects);
    if (isShared || objects[0] !== objects[1] || loads === 20) return { loads, isShared, objects };
  }
};

exports.failures = async () => {
  leaky();
  const tracer = await startTracer({ sampleRate: 2 ** 26 });
  leaky('exhaust', 'exhaust', 'exhaust');
  const profile = await tracer.snapshot();
  const failures = profile.failures.filter((sample) => hasFrame(sample, /^leaky_exhaust/));
  return {
    ...totalOf({ samples: failures }),
    orders: distinct(failures, ({ labels }) => labels.order),
    summary: await renderText({ ...profile, failures }, 'top'),
    stacks: await renderText({ ...profile, failures }, 'failures'),
  };
};
