// Every query of the dashboard and of the alerts, against Prometheus scraping a real agent.
const fs = require('node:fs');
const YAML = require('yaml');
const { createHandler } = require('../..');
const { feedOf } = require('../../dist/agent/feed');
const { workloadLabeller } = require('../../dist/profile/workloads/labels');
const { eventually, ROOT, scratchFolder } = require('../support/cli');
const { localServers } = require('../support/http');
const { describeKernel, managed } = require('../support/kernel');
const { startPrometheus } = require('../support/prometheus');

const dashboard = JSON.parse(fs.readFileSync(`${ROOT}/deploy/dashboard.json`, 'utf8'));
const [{ rules }] = YAML.parse(fs.readFileSync(`${ROOT}/deploy/alerts.yml`, 'utf8')).groups;
// This host may have no systemd and no pods. The guest in test/packages has both.
const CGROUP =
  '/kubepods.slice/kubepods-pod3f8a1c52_7b0e_4d19_9c64_a2e5d07b41f3.slice/crio-1.scope';

describeKernel('the dashboard', () => {
  const [start, scratch, listen] = [managed(), scratchFolder(), localServers()];

  test('each query finds series, with the labels that its legend shows', async () => {
    const [workload, tracer] = [await start.workload('tp-graphed'), await start.tracer()];
    await workload.run('shmem 8');
    const label = workloadLabeller();
    const inPod = (sample) => label({ ...sample, labels: { ...sample.labels, cgroup: CGROUP } });
    const source = {
      snapshot: () =>
        tracer.snapshot().then((profile) => ({ ...profile, samples: profile.samples.map(inPod) })),
    };
    feedOf(source).records = { succeeded: 1, failed: 0 };
    const instance = new URL(await listen(createHandler(source))).host;
    const prometheus = await startPrometheus(scratch, instance);
    try {
      const values = { job: '.+', instance, __rate_interval: '1m' };
      const filled = (query) => query.replace(/\$(\w+)/g, (_, name) => values[name]);
      await eventually(
        async () => (await prometheus.query('rate(trace_pages_info[1m])')).length,
        'two scrapes',
      );

      const legends = dashboard.panels.flatMap(({ targets = [] }) =>
        targets.map(({ expr, legendFormat }) => [expr, legendFormat.match(/(?<=\{\{)\w+/g) ?? []]),
      );
      const variables = dashboard.templating.list.flatMap(({ query }) => {
        const [, selector, name] = /^label_values\((.*), (\w+)\)$/.exec(query) ?? [];
        return selector ? [[selector, [name]]] : [];
      });
      const alerts = rules.flatMap(({ expr }) =>
        expr.match(/trace_pages_\w+(\{.*?\})?/g).map((each) => [each, []]),
      );
      expect([legends.length > 10, variables.length, alerts.length > 4]).toEqual([true, 2, true]);
      for (const [query, labels] of [...legends, ...variables, ...alerts]) {
        const [first] = await prometheus.query(filled(query));
        expect([query, first && Object.keys(first.metric)]).toEqual([
          query,
          expect.arrayContaining(labels),
        ]);
        expect([query, Number.isFinite(Number(first?.value[1]))]).toEqual([query, true]);
      }
    } finally {
      await prometheus.stop();
    }
  });
});
