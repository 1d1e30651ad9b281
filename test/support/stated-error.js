// A host that refuses the migration hook can compact its memory at any moment, and the pages that
// it moves then leave the trace. So a known amount of such pages is exact only within what the
// profile itself says that it has lost. That is nothing while no page has moved.
const assert = require('node:assert/strict');
const { totalOf } = require('./profiles');

function movedBytes({ accuracy: { migrationsNotFollowed, inuseError }, pageSize }) {
  return Math.min(migrationsNotFollowed * pageSize, inuseError.missing.most);
}

/** `bytes`, or a `share` more or less, unless the profile states that some have moved. */
function expectAmount(reported, profile, bytes, share = 0) {
  const [least, most] = [bytes * (1 - share) - movedBytes(profile), bytes * (1 + share)];
  assert.ok(least <= reported && reported <= most, `${reported} bytes, not ${least} to ${most}`);
}

function expectInUse(profile, labels, bytes, share) {
  expectAmount(totalOf(profile, labels).inuseBytes, profile, bytes, share);
}

module.exports = { expectAmount, expectInUse, movedBytes };
