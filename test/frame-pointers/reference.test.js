// Apart from the other guests, since its kernel takes ten minutes more to build.
const { ROOMY, testGaps, testSlab, testStress } = require('../guests/every-kernel');
const { guestWith } = require('../guests/guest');

describe('the reference kernel, unwinding by frame pointers', () => {
  const guest = guestWith({
    kernel: 'frame-pointers',
    ...ROOMY,
    // Allocation profiling would warn of the leak that the module plants.
    boot: `${ROOMY.boot} cma=64M sysctl.vm.mem_profiling=0`,
    scenarios: ['gaps.all', 'stress.all', 'slab.silentPaths'],
  });
  testGaps(guest);
  testStress(guest);
  testSlab(guest);
});
