// What the suites on pods share: a large node with an empty disk, and the tests of a full pod.
const { bytesOf, expectWhole, KERNEL_ADDRESS } = require('../support/accounts');
const { expectWithin } = require('../support/kernel');
const { guestWith } = require('./guest');

const TOLERANCE = 0.05;
// QEMU keeps what is written in a temporary file.
const DISK = ['-drive', 'driver=null-co,size=4G,read-zeroes=on,snapshot=on,if=virtio'];
const NODE = { memory: '8G', built: [], modules: ['virtio_blk', 'ext4', 'overlay'], qemu: DISK };

const podGuest = (kernel, scenarios) => guestWith({ ...NODE, kernel, scenarios });

const findingOn = ({ findings }, pod) =>
  findings.find(({ holder }) => holder?.pod === `shop/${pod}`);

/** A row is a pod, its finding's id and words, and the kernel's own figure for what fills it. */
function testFullPods(results, rows) {
  test.each(rows)(
    'the first finding on the pod %s is %s, and names what fills it',
    (name, id, words, countedBytes) => {
      const { explanation, stat, usage, path, pid } = results().pods[name];
      const [finding] = explanation.findings;
      expect(finding).toMatchObject({
        id,
        text: expect.stringMatching(words),
        holder: { pod: `shop/${name}`, ...(path ? { path } : { pid }) },
      });
      expectWithin(finding.bytes, countedBytes(stat), TOLERANCE);
      expectWhole(explanation);
      expectWithin(explanation.totalBytes, usage, 0.01);
      expect(Math.abs(bytesOf(explanation, 'unaccounted'))).toBeLessThan(TOLERANCE * usage);
      expect(JSON.stringify(explanation)).not.toMatch(KERNEL_ADDRESS);
    },
  );

  test('the node has a warning for just those pods of which little can be reclaimed', () => {
    const { node, pods } = results();
    const stuck = rows.filter(([, id]) => id === 'cgroup-near-limit').map(([name]) => name);
    const warnings = node.findings.filter(({ severity }) => severity === 'warning');
    expect(warnings.map(({ holder }) => holder.pod).sort()).toEqual(
      stuck.map((name) => `shop/${name}`).sort(),
    );
    for (const name of stuck)
      expect(findingOn(node, name).holder).toEqual(pods[name].explanation.findings[0].holder);
    expect(node.workloads.flatMap(({ pod }) => pod ?? []).sort()).toEqual(
      rows.map(([name]) => `shop/${name}`).sort(),
    );
  });
}

module.exports = { findingOn, NODE, podGuest, testFullPods, TOLERANCE };
