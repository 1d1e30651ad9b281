const { OF_NAMESPACES } = require('../known-piles');
const { pileGuest, testPiles } = require('../pile-guest');

module.exports = (kernel) =>
  testPiles(pileGuest(kernel, ['piles.ofNamespaces']), 'piles.ofNamespaces', OF_NAMESPACES);
