// In a new clone Jest knows no test's duration, and could leave the longest to run alone at the end.
const { default: Sequencer } = require('@jest/test-sequencer');

const isLong = ({ path }) =>
  /guests\/.*(explain|newest|6\.12)\.test|booted|guide|unit\/pastes/.test(path);

module.exports = class extends Sequencer {
  async sort(tests) {
    return (await super.sort(tests)).sort((a, b) => isLong(b) - isLong(a));
  }
};
