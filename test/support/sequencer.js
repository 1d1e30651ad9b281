// In a new clone Jest knows no test's duration, and could leave the longest to run alone at the end.
const { default: Sequencer } = require('@jest/test-sequencer');

const secondsOf = ({ path, context }) =>
  context.config.globals.BOOT?.seconds ?? Number(/unit\/pastes/.test(path));

module.exports = class extends Sequencer {
  async sort(tests) {
    return (await super.sort(tests)).sort((a, b) => secondsOf(b) - secondsOf(a));
  }
};
