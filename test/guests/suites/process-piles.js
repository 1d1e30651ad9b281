const { OF_PROCESSES } = require('../known-piles');
const { pileGuest, testPiles } = require('../pile-guest');

module.exports = (kernel) =>
  testPiles(pileGuest(kernel, ['piles.ofProcesses']), 'piles.ofProcesses', OF_PROCESSES);
