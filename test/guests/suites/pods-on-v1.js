// The same pods with cgroup v1, which has one figure for all of the kernel's memory.
const { bytesOf } = require('../../support/accounts');
const { MIB } = require('../../support/profiles');
const { podGuest, testFullPods } = require('../pod-guest');

module.exports = (kernel) => {
  const guest = podGuest(kernel, ['pods.onV1']);
  const results = () => guest.result('pods.onV1');

  testFullPods(results, [
    ['lookups', 'cgroup-usage', /missing files like \/tmp\/\.part-\*/, () => results().kernelBytes],
    ['logs', 'cgroup-usage', /directory \/data\/log /, (stat) => stat.total_cache],
    ['scratch', 'cgroup-near-limit', /emptyDir "scratch"/, (stat) => stat.total_shmem],
    ['maps', 'cgroup-near-limit', /tp-maps \(pid \d+\) holds .* in BPF maps/, () => 112 * MIB],
  ]);

  test('a pasted memory.stat has the limit, and so the warning', () => {
    const { pasted } = results();
    expect([bytesOf(pasted, 'shmem'), pasted.findings[0].id]).toEqual([
      112 * MIB,
      'cgroup-near-limit',
    ]);
  });
};
