// Reading a host's cgroups: which are workloads, what they are called, and whose each OOM kill is.
import fs from 'node:fs';
import path from 'node:path';
import { readCgroupTree } from '../../src/explain/collect/host/cgroup-tree';
import { findChosen } from '../../src/explain/collect/host/chosen-cgroup';
import { oomKillsIn } from '../../src/explain/collect/host/oom-kills';
import { readOomLog } from '../../src/explain/collect/host/oom-log';
import { WorkloadReader } from '../../src/explain/collect/host/workloads';
import { HostFiles } from '../../src/host/host-files';
import { scratchFolder } from '../support/cli';
import { MIB } from '../support/profiles';

const scratch = scratchFolder();
const uidOf = (digit) => 'xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx'.replaceAll('x', digit);
const podOf = (digit) => `/kubepods/burstable/pod${uidOf(digit)}`;
const [APP, OTHER_APP, DOCKER] = ['a', 'b', 'd'].map((digit) => digit.repeat(64));
const NGINX = '/system.slice/nginx.service';
const CGROUPS = {
  '/kubepods': { max: 900 * MIB, kills: 2 },
  '/kubepods/burstable': { kills: 2 },
  [podOf('1')]: { kills: 2 },
  [`${podOf('1')}/${APP}`]: { kills: 1 },
  [podOf('2')]: {},
  [`${podOf('2')}/${OTHER_APP}`]: {},
  '/system.slice': { kills: 3 },
  [NGINX]: { max: 200 * MIB },
  [`${NGINX}/workers`]: { uncounted: true },
  [`/system.slice/docker-${DOCKER}.scope`]: {},
  '/batch': {},
  '/batch/one': {},
};
const killLine = (seconds, cgroup, level = 6) =>
  `${level},1,${seconds}000000,-;oom-kill:constraint=CONSTRAINT_MEMCG,nodemask=(null),cpuset=/,mems_allowed=0,oom_memcg=${cgroup},task_memcg=${cgroup},task=a,b,pid=7,uid=0\n`;

function hostWith(name, more = {}) {
  const files = {
    'proc/self/mounts': 'cgroup2 /cg cgroup2 rw 0 0\n',
    [`var/log/pods/shop_web_${uidOf('1')}/x`]: '',
    [`var/log/pods/staging_web_${uidOf('2')}/x`]: '',
    [`var/log/containers/web_shop_app-${APP}.log`]: '',
    [`var/log/containers/web_staging_app-${OTHER_APP}.log`]: '',
    [`var/lib/docker/containers/${DOCKER}/config.v2.json`]: '{"Name":"/redis"}',
    ...more,
  };
  for (const [cgroup, { max = 'max', kills = 0, uncounted }] of Object.entries(CGROUPS)) {
    files[`cg${cgroup}/cgroup.procs`] = '';
    const memory = {
      current: 10 * MIB,
      max,
      events: `oom_kill ${kills}\n`,
      stat: `anon ${10 * MIB}\nfile 0\n`,
    };
    for (const [file, content] of Object.entries(uncounted ? {} : memory))
      files[`cg${cgroup}/memory.${file}`] = content;
  }
  for (const [file, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(scratch(`${name}/${file}`)), { recursive: true });
    fs.writeFileSync(scratch(`${name}/${file}`), String(content));
  }
  return new HostFiles(scratch(name));
}

test('the listed workloads are pods, containers, units and other leaves, and none is in another', async () => {
  const files = hostWith('listed');
  const workloads = await new WorkloadReader(files, await readCgroupTree(files), {
    pageSize: 4096,
  }).read();
  const listed = workloads.filter(({ isListed }) => isListed);
  expect(
    listed.map(({ pod, container, unit, cgroup }) => pod ?? container ?? unit ?? cgroup).sort(),
  ).toEqual(['/batch/one', 'nginx.service', 'redis', 'shop/web', 'staging/web']);
  expect(listed.find(({ pod }) => pod === 'shop/web')).toMatchObject({
    limitBytes: 900 * MIB,
    limitedBy: '/kubepods',
  });
});

describe('choosing', () => {
  const chosen = async (kind, name) =>
    (await findChosen(hostWith('chosen'), { kind, name }))?.names.cgroup;

  test.each([
    ['pod', 'shop/web', podOf('1')],
    ['pod', uidOf('2'), podOf('2')],
    ['container', 'staging/web/app', `${podOf('2')}/${OTHER_APP}`],
    ['container', `containerd://${APP}`, `${podOf('1')}/${APP}`],
    ['container', 'redis', `/system.slice/docker-${DOCKER}.scope`],
    ['container', 'dddddd', `/system.slice/docker-${DOCKER}.scope`],
    ['unit', 'nginx', NGINX],
    ['unit', 'system.slice', '/system.slice'],
    ['cgroup', 'batch/one/', '/batch/one'],
    ['cgroup', '/cg/batch', '/batch'],
    ['cgroup', '/', undefined],
  ])('the %s %s', async (kind, name, cgroup) => expect(await chosen(kind, name)).toBe(cgroup));

  test.each([
    [
      'pod',
      'web',
      '2 pods on this host go by the name web. Name one of them: shop/web and staging/web.',
    ],
    ['container', 'app', /shop\/web\/app and staging\/web\/app/],
    ['unit', 'ngnix', /^there is no unit ngnix on this host. The nearest are nginx.service, /],
    [
      'cgroup',
      `${NGINX}/workers`,
      /controller is not enabled for it. Its memory is part of that of the cgroup \S+nginx.service/,
    ],
  ])('the %s %s is refused', (kind, name, message) =>
    expect(chosen(kind, name)).rejects.toThrow(message),
  );
});

describe('OOM kills', () => {
  async function killsWith(name, kmsg) {
    const files = hostWith(name, kmsg ? { 'dev/kmsg': kmsg } : {});
    const { byCgroup, gone } = oomKillsIn(
      await readCgroupTree(files),
      await readOomLog(files, 100_000),
    );
    const own = [...byCgroup].filter(([, { ownOomKills }]) => ownOomKills > 0);
    const all = [...own.map(([{ names }, kills]) => ({ ...names, ...kills })), ...gone];
    return Object.fromEntries(
      all.map(({ cgroup, ownOomKills, lastOomKill }) => [
        cgroup,
        [ownOomKills, lastOomKill?.agoMs],
      ]),
    );
  }

  test("without the log, a pod has its containers' kills, and a slice those of units that are gone", async () => {
    expect(await killsWith('no-log')).toEqual({
      [podOf('1')]: [2, undefined],
      '/system.slice': [3, undefined],
    });
  });

  test('the log gives a kill back to the unit that restarted, and tells of one that is gone', async () => {
    const log =
      killLine(10, NGINX) + killLine(40, NGINX) + killLine(70, '/system.slice/a\\x5cx2db.service');
    expect(await killsWith('log', log)).toEqual({
      [podOf('1')]: [2, undefined],
      [NGINX]: [2, 60_000],
      '/system.slice/a\\x2db.service': [1, 30_000],
    });
  });

  test("a log without kills dates them before its start, and a program's line is no kill", async () => {
    expect(await killsWith('old', `6,1,5000000,-;hello\n${killLine(50, NGINX, 14)}`)).toEqual({
      [podOf('1')]: [2, 95_000],
      '/system.slice': [3, 95_000],
    });
  });
});
