const { spawnSync } = require('node:child_process');
const { ROOT } = require('../support/cli');

test.each([
  'check config deploy/prometheus.yml',
  'check rules deploy/alerts.yml',
  // A leak fires the alert, and a cache, a burst and the page cache do not.
  'test rules test/fixtures/alerts.test.yml',
])('promtool %s', (line) => {
  expect(spawnSync('promtool', line.split(' '), { cwd: ROOT, encoding: 'utf8' })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('SUCCESS'),
  });
});
