// The guest's side of bench/instructions.js. test/support/counter.c does the work and counts.
const path = require('node:path');
const { leaky, shell, startTracer, stopAll } = require('./tools');

const COUNTER = path.join(__dirname, '..', '..', '..', 'build', 'test', 'counter');
const REPEATS = 3;

/** Each reading is of a process of its own. */
function count(work) {
  const readings = Array.from({ length: REPEATS }, () =>
    shell(`'${COUNTER}' ${work}`).split(' ').map(Number),
  );
  const each = readings.map(([instructions]) => instructions);
  return { least: Math.min(...each), most: Math.max(...each), inBatch: readings[0][1] };
}

const countAll = (works) => Object.fromEntries(works.map((work) => [work, count(work)]));

async function countTraced(works, options) {
  const tracer = await startTracer({ unwind: 'remember', ...options });
  const counts = countAll(works);
  const { blindSpots } = (await tracer.snapshot()).accuracy;
  if (options.hooks && blindSpots.length > 0)
    throw new Error(`hooks are missing: ${JSON.stringify(blindSpots)}`);
  await stopAll();
  return counts;
}

exports.pipe = async () => ({
  untraced: countAll(['nop', 'pipe']),
  byDefault: await countTraced(['pipe'], {}),
  always: await countTraced(['pipe'], { unwind: 'always' }),
});

exports.hooks = async () => {
  const [pages, objects] = [
    ['vmalloc', 'migrate'],
    ['bulk', 'rcu'],
  ];
  const traced = async (hooks) => ({
    ...(await countTraced(pages, { hooks })),
    ...(await countTraced(objects, { hooks, allocator: 'slab' })),
  });
  leaky();
  return {
    untraced: countAll(['nop', ...pages, ...objects]),
    withoutHooks: await traced(false),
    withHooks: await traced(true),
  };
};

exports.COUNTER = COUNTER;
