const { OF_NETWORK } = require('../known-piles');
const { pileGuest, testPiles } = require('../pile-guest');

module.exports = (kernel) =>
  testPiles(pileGuest(kernel, ['piles.ofNetwork']), 'piles.ofNetwork', OF_NETWORK);
