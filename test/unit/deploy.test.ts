import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import YAML from 'yaml';
import { ROOT } from '../support/cli';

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

const deployed = (name) => YAML.parse(fs.readFileSync(`${ROOT}/deploy/${name}`, 'utf8'));

test.each(deployed('alerts.yml').groups[0].rules)(
  '$alert follows the conventions of mixins',
  (rule) => {
    expect(rule).toEqual({
      alert: expect.stringMatching(/^([A-Z][a-z]+)+$/),
      expr: expect.any(String),
      for: expect.any(String),
      labels: { severity: expect.stringMatching(/^(critical|warning|info)$/) },
      annotations: {
        summary: expect.stringMatching(/^[A-Z][^{]*\.$/),
        description: expect.stringContaining('{{ $labels.instance }}'),
      },
    });
  },
);

const settingsIn = (name) =>
  fs.readFileSync(`${ROOT}/deploy/${name}`, 'utf8').replace(/^ *(#|\/\/).*/gm, '');

test.each(['config.alloy', 'parca.yaml'])(
  "%s scrapes the stable form, with the DaemonSet's token",
  (name) => {
    const [, tokenFile] = /--token-file=(\S+)/.exec(settingsIn('daemonset.yaml'));
    expect(settingsIn(name).match(/\/debug\/pprof\/\w+/g)).toEqual(['/debug/pprof/stable']);
    expect(settingsIn(name)).toContain(tokenFile);
  },
);

test('config.alloy tells hosts apart', () => {
  expect(settingsIn('config.alloy')).toMatch(/"instance" += constants\.hostname/);
});
