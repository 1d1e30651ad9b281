const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
    memory: '2G',
    built: [],
    scenarios: ['limits.nearCgroupLimit', 'limits.manyDescriptors', 'limits.lockdown'],
  });
  const near = (name) => guest.result('limits.nearCgroupLimit')[name];
  const refusal = expect.stringMatching(/the cgroup \/pod has only [\d.]+ MiB left/);

  test('with 90 MiB left in a cgroup, explain does without its trace and says why', () => {
    expect(near('explain 90')).toEqual({ status: 0, kills: 0, output: refusal });
  });

  test.each(['trace', 'serve'])('with 90 MiB left, %s refuses to start', (name) => {
    expect(near(`${name} 90`)).toEqual({ status: 1, kills: 0, output: refusal });
  });

  test.each([
    ['explain', /Watched for/],
    ['trace', /tables are smaller than usual, as the cgroup \/pod has only/],
    ['serve', /Serving on/],
  ])('with 140 MiB left, %s fits, and nothing is killed', (name, text) => {
    expect(near(`${name} 140`)).toEqual({
      status: 0,
      kills: 0,
      output: expect.stringMatching(text),
    });
  });

  test('looking at 199,000 descriptors takes little, hides no other process, and says where it stopped', () => {
    const { takenBytes, findings, gaps } = guest.result('limits.manyDescriptors');
    expect(takenBytes).toBeLessThan(20 * MIB);
    expect(findings.map(({ part }) => part)).toEqual([
      'deleted file /run/tmp/log held by tp-deleted',
    ]);
    expect(gaps.map(({ reason }) => reason)).toContainEqual(
      expect.stringMatching(/stopped short for 1 process,/),
    );
  });

  test('lockdown is named as the cause, with no log of the verifier', () => {
    const { status, output } = guest.result('limits.lockdown');
    expect([status, output]).toEqual([1, expect.stringMatching(/lockdown forbids reading/)]);
    expect(output).not.toMatch(/bpf_probe_read|insns/);
  });
};
