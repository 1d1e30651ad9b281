// Which suite runs on which kernels. A suite is suites/NAME.js, unless it names a `file` of its own.
//   kernels  are run by .ci/run. Every suite has at least one.
//   more     are added by .ci/run all.
//   boot     Suites with the same word here share a boot on each kernel, in the order of this table.
//   seconds  is about how long it takes under emulation, so that the longest can start first.
//   reads    are its inputs besides those that every suite has. passes.js lists those.
const { ARM64, ARM64_16K, ARM64_OLDEST, NEWEST } = require('./kernels');

const UNTRACEABLE = 'stock-5.10';
const OLDEST = 'stock-6.1';
const STABLE = 'stock-6.12';
const REFERENCE = 'reference';
const FRAME_POINTERS = 'frame-pointers';
const PACKAGED = ['deploy', 'examples', 'packaging', 'test/packages'];
const MANUAL = ['README.md', 'CONTRIBUTING.md', 'LICENSE', 'docs'];

// prettier-ignore
const SUITES = {
  'gaps-and-stress':  { seconds:  70, boot: 'roomy', kernels: [NEWEST, REFERENCE, ARM64_16K], more: [OLDEST, STABLE, ARM64, FRAME_POINTERS] },
  slab:               { seconds:  10, boot: 'roomy', kernels: [OLDEST, NEWEST, REFERENCE, ARM64_16K], more: [ARM64, FRAME_POINTERS] },
  lanes:              { seconds: 130, boot: 'roomy', kernels: [NEWEST] },
  'missing-features': { seconds:  10, boot: 'roomy', kernels: [OLDEST] },
  confinement:        { seconds:  30, boot: 'roomy', kernels: [OLDEST] },
  'page-size':        { seconds:  40, boot: 'roomy', kernels: [ARM64_16K], more: [ARM64] },
  incidents:          { seconds:  10, boot: 'roomy', kernels: [OLDEST, NEWEST, ARM64_16K], more: [ARM64] },
  statement:          { seconds:  90, boot: 'snug', kernels: [OLDEST], more: [STABLE, NEWEST] },
  kinds:              { seconds:  20, boot: 'snug', kernels: [OLDEST, REFERENCE], more: [STABLE, NEWEST] },
  'many-tracers':     { seconds:  30, kernels: [STABLE] },
  allocators:         { seconds: 140, kernels: [NEWEST], more: [OLDEST, STABLE] },
  names:              { seconds:  95, kernels: [STABLE] },
  hotplug:            { seconds:  20, kernels: [STABLE] },
  numa:               { seconds:  20, kernels: [STABLE] },
  'pins-and-idle':    { seconds:  70, kernels: [STABLE], more: [NEWEST] },
  'page-owner':       { seconds:  45, kernels: [REFERENCE] },
  'call-sites':       { seconds:  60, kernels: [REFERENCE] },
  kmemleak:           { seconds:  25, kernels: [REFERENCE] },
  pastes:             { seconds:  40, kernels: [STABLE, REFERENCE], more: [UNTRACEABLE, OLDEST, NEWEST] },
  'held-memory':      { seconds: 110, kernels: [STABLE, UNTRACEABLE], more: [OLDEST, NEWEST] },
  'driver-leaks':     { seconds:  90, kernels: [ARM64], more: [ARM64_16K] },
  'slow-leaks':       { seconds: 120, kernels: [STABLE], more: [OLDEST, NEWEST] },
  'nearly-full':      { seconds:  70, kernels: [STABLE] },
  fragmented:         { seconds:  50, kernels: [NEWEST], more: [OLDEST, STABLE] },
  'spoiled-by-slab':  { seconds:  40, kernels: [STABLE], more: [OLDEST, NEWEST] },
  balloon:            { seconds:  20, kernels: [OLDEST] },
  'steady-loads':     { seconds: 110, kernels: [STABLE], more: [NEWEST] },
  'hard-limits':      { seconds:  90, kernels: [STABLE], more: [NEWEST] },
  'small-holdings':   { seconds:  60, kernels: [OLDEST], more: [NEWEST] },
  'small-slabs':      { seconds:  25, kernels: [STABLE] },
  'no-hooks':         { seconds:  55, kernels: [STABLE] },
  pods:               { seconds: 200, kernels: [OLDEST, STABLE, NEWEST] },
  'pods-on-v1':       { seconds:  90, kernels: [OLDEST] },
  'cache-traffic':    { seconds: 150, kernels: [STABLE], more: [OLDEST, NEWEST] },
  'network-piles':    { seconds: 110, kernels: [OLDEST, STABLE, NEWEST] },
  'namespace-piles':  { seconds: 170, kernels: [OLDEST, STABLE, NEWEST] },
  'process-piles':    { seconds: 150, kernels: [OLDEST, STABLE, NEWEST] },
  'growing-piles':    { seconds:  60, kernels: [STABLE], more: [OLDEST, NEWEST] },
  'partial-piles':    { seconds:  90, kernels: [STABLE], more: [OLDEST, NEWEST] },
  'large-memory':     { seconds:  90, kernels: [ARM64_OLDEST], more: [ARM64] },

  install:            { seconds:  35, kernels: ['host'], file: 'packages/install', reads: [...PACKAGED, ...MANUAL] },
  'arm64-archive':    { seconds:  60, kernels: [ARM64_16K], file: 'packages/arm64', reads: PACKAGED },
  systemd:            { seconds: 220, kernels: [STABLE], file: 'packages/booted', reads: PACKAGED },
  guide:              { seconds: 380, kernels: [STABLE], file: 'packages/guide', reads: [...PACKAGED, 'docs/guide.md'] },
  kubernetes:         { seconds: 350, kernels: [STABLE], file: 'kubernetes/daemonset', reads: [...PACKAGED, 'test/kubernetes'] },
};

/** The boots that run these suites, longest first. `isWhole` adds the kernels under `more`. */
function bootsFor(names, { isWhole = false, onKernel } = {}) {
  const boots = new Map();
  for (const [name, suite] of Object.entries(SUITES)) {
    if (!names.includes(name)) continue;
    const { kernels, more = [], seconds, file, reads = [] } = suite;
    for (const kernel of [...kernels, ...(isWhole || onKernel ? more : [])]) {
      if (onKernel && kernel !== onKernel) continue;
      const key = `${kernel} ${suite.boot ?? name}`;
      if (!boots.has(key)) boots.set(key, { kernel, suites: [], seconds: 0, file, reads });
      boots.get(key).suites.push(name);
      boots.get(key).seconds += seconds;
    }
  }
  return [...boots.values()]
    .map((boot) => ({ ...boot, name: `${boot.suites.join(', ')} on ${boot.kernel}` }))
    .sort((a, b) => b.seconds - a.seconds);
}

module.exports = { bootsFor, SUITES };
