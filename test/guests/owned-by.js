const { ownerOf } = require('../../dist/profile/owner');

const ownedBy = ({ samples }, name, value = 'inuseBytes') =>
  samples.reduce(
    (sum, sample) => sum + (ownerOf(sample.stack).name === name ? sample[value] : 0),
    0,
  );

module.exports = { ownedBy };
