// Tells Jest's results by boot, and remembers each pass as soon as it is known.
const { hashOfInputs, rememberPass } = require('./passes');

module.exports = class {
  #lines = [];

  onTestFileResult({ context }, result) {
    const { BOOT: boot } = context.config.globals;
    const { numFailingTests, numPassingTests, numPendingTests, testExecError, perfStats } = result;
    const hasPassed = numFailingTests === 0 && numPassingTests > 0 && !testExecError;
    // A source that was edited meanwhile would give another hash.
    const isUnchanged = () => boot.hash === hashOfInputs(boot, process.env.GUEST_ACCELERATOR);
    if (hasPassed && numPendingTests === 0 && boot.hash && isUnchanged())
      rememberPass(boot.hash, numPassingTests);
    const seconds = String(Math.round(perfStats.runtime / 1000)).padStart(4);
    this.#lines.push(`${hasPassed ? 'passed' : 'FAILED'} ${seconds} s  ${boot.name}\n`);
  }

  onRunComplete() {
    process.stderr.write(`\n${this.#lines.join('')}`);
  }
};
