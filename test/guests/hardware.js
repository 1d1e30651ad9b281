// The sizes and boot options of the guests that several suites use.
const PAGE = 4096; // On x86-64. A test that also runs on arm64 asks its guest.
const NO_BACKGROUND_COMPACTION =
  'sysctl.vm.compaction_proactiveness=0 sysctl.vm.watermark_boost_factor=0';
// Compaction only has work in a zone that is nearly full, so the movable one is small. A kernel
// placed at random might lie in it.
const SMALL_MOVABLE_ZONE = `nokaslr movablecore=512M ${NO_BACKGROUND_COMPACTION}`;
// Small enough for a load to fill the movable zone.
const SNUG = { boot: `nokaslr movablecore=256M ${NO_BACKGROUND_COMPACTION}` };

const isBuiltHere = (kernel) => ['reference', 'frame-pointers'].includes(kernel);

/** A 1 GiB page is set aside at boot, so that nothing else lies in its place when a test wants one. */
function roomy(kernel) {
  // Allocation profiling would warn of the leak that the module plants.
  const more = isBuiltHere(kernel) ? ' cma=64M sysctl.vm.mem_profiling=0' : '';
  return {
    kernel,
    memory: '2560M',
    boot: `${SMALL_MOVABLE_ZONE} hugepagesz=1G hugepages=1${more}`,
  };
}

module.exports = { isBuiltHere, NO_BACKGROUND_COMPACTION, PAGE, roomy, SMALL_MOVABLE_ZONE, SNUG };
