const { execFileSync } = require('node:child_process');
const { PageTracer } = require('../..');
const { Workload } = require('./workload');

const canTrace = process.platform === 'linux' && process.getuid() === 0;

/** Skips with a reason for a developer who is not root, and fails in CI. */
function describeKernel(name, body) {
  if (canTrace) return describe(name, body);
  const reason = `${name}: needs root on Linux`;
  if (process.env.CI === 'true') return test(name, () => Promise.reject(new Error(reason)));
  process.stderr.write(`skipped ${reason}\n`);
  return describe.skip(reason, body);
}

/** Starts tracers and workloads, and stops them after each test. */
function managed() {
  const started = [];
  const keep = async (promise) => started[started.push(await promise) - 1];
  afterEach(() => Promise.all(started.splice(0).map((each) => each.stop())));
  return {
    tracer: (options) => keep(PageTracer.start(options)),
    workload: (name) => keep(Workload.start(name)),
  };
}

const pageSize = () => Number(execFileSync('getconf', ['PAGESIZE']));

function expectWithin(actual, expected, share) {
  expect(actual).toBeGreaterThanOrEqual(expected * (1 - share));
  expect(actual).toBeLessThanOrEqual(expected * (1 + share));
}

module.exports = { describeKernel, expectWithin, managed, pageSize };
