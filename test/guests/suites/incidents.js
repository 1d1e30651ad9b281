const { guestWith } = require('../guest');
const { roomy } = require('../hardware');

module.exports = (kernel) => {
  const guest = guestWith({ ...roomy(kernel), scenarios: ['incidents.both'] });

  test('the tracer is told of an OOM kill with its victim, and of a failed allocation', () => {
    const { told, pid } = guest.result('incidents.both');
    // Older kernels give only the pid.
    expect(told).toEqual([
      expect.stringMatching(`^the OOM killer ended (pid ${pid}|sleep \\(pid ${pid}\\))$`),
      'a page allocation failed',
    ]);
  });
};
