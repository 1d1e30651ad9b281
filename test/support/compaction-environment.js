// Without the migration hook, which many hosts refuse, a compaction takes pages out of a trace, and
// no test can keep the host from compacting. So a test that fails while pages migrate is run again.
// Any other failure stands.
const fs = require('node:fs');
const { TestEnvironment } = require('jest-environment-node');

const MOST_REPEATS = 2;

function migratedPages() {
  if (process.platform !== 'linux') return undefined;
  return /^pgmigrate_success (\d+)/m.exec(fs.readFileSync('/proc/vmstat', 'utf8'))?.[1];
}

module.exports = class extends TestEnvironment {
  async setup() {
    await super.setup();
    this.global[Symbol.for('RETRY_TIMES')] = MOST_REPEATS;
  }

  handleTestEvent({ name, test }) {
    if (name === 'test_start') this.before = migratedPages();
    if (name !== 'test_done' || test.errors.length === 0) return;
    if (migratedPages() !== this.before) {
      process.stderr.write(`pages migrated while this test failed: ${test.name}\n`);
      return;
    }
    // Jest repeats every failure, so this one is made to fail again in the same way.
    const [error] = test.errors.flat();
    test.fn = () => Promise.reject(error);
  }
};
