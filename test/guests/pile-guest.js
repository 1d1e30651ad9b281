// What the suites on piles share: a guest with the modules that they need, and the tests of each pile.
const { KERNEL_ADDRESS } = require('../support/accounts');
const { expectWithin } = require('../support/kernel');
const { guestWith } = require('./guest');
const { NODE } = require('./pod-guest');

const TOLERANCE = { count: 0.02, bytes: 0.1 };
const MODULES = [
  'virtio_blk',
  'ext4',
  'dummy',
  'tun',
  'sch_netem',
  'sch_tbf',
  'nf_tables',
  'nft_ct',
];

/** At this size a pile stands out from 16 MiB, and is a warning from about 44. */
const pileGuest = (kernel, scenarios, built = []) =>
  guestWith({ ...NODE, kernel, memory: '1536M', modules: MODULES, scenarios, built });

function findingOn({ findings }, id, { holder }) {
  const isOfHolder = (finding) =>
    Object.entries(holder).every(([field, value]) => finding.holder?.[field] === value);
  return findings.find((finding) => finding.id === id && isOfHolder(finding));
}

function expectPile(explanation, { id, count }, planted, { isRough = false } = {}) {
  const finding = findingOn(explanation, id, planted);
  expect(finding).toMatchObject({ verdict: 'held' });
  // Large maps are parts of the account, and their number is in the part.
  if (id !== 'bpf-maps') expectWithin(finding.count, count, TOLERANCE.count);
  if (!isRough) expectWithin(finding.bytes, planted.bytes, TOLERANCE.bytes);
  return finding;
}

function testPiles(guest, scenario, wanted) {
  const result = () => guest.result(scenario);
  const rows = Object.entries(wanted);

  test('the guest has no finding before the piles are made', () => {
    expect(result().healthy).toEqual({ findings: [], gaps: [] });
  });

  test.each(rows)('%s is one finding, with its holder, count, size and limit', (name, pile) => {
    expect(expectPile(result().withBpf, pile, result().piles[name]).text).toMatch(pile.words);
  });

  test('there are no other findings, and no kernel address is in any', () => {
    const { findings } = result().withBpf;
    expect(findings.map(({ id }) => id).sort()).toEqual(rows.map(([, { id }]) => id).sort());
    expect(JSON.stringify(findings)).not.toMatch(KERNEL_ADDRESS);
  });

  test("each finding's next command works", () => {
    expect(result().failedCommands).toEqual([]);
  });

  test.each(rows.filter(([, { withoutBpf }]) => withoutBpf !== 'unseen'))(
    '%s is found without BPF too',
    (name, pile) => {
      const isRough = pile.withoutBpf === 'rough';
      const planted = result().piles[name];
      const { text, bytes } = expectPile(result().withoutBpf, pile, planted, { isRough });
      const isFarOut = Math.abs(bytes / planted.bytes - 1) > TOLERANCE.bytes;
      expect(isFarOut && !text.includes(' in roughly ')).toBe(false);
    },
  );
}

module.exports = { expectPile, pileGuest, testPiles };
