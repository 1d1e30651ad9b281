// The labels unit, container, pod and namespace.
import fs from 'node:fs';
import { encodePprof, readProfile } from '../../src';
import { PodNames } from '../../src/host/pod-names';
import { groupSamples, regroup } from '../../src/profile/transforms/group';
import { interval } from '../../src/profile/transforms/subtract';
import { sum } from '../../src/profile/values';
import { workloadLabeller, workloadOf } from '../../src/profile/workloads/labels';
import { runCli, scratchFolder } from '../support/cli';
import { MIB, profileOf, sampleOf } from '../support/profiles';

const scratch = scratchFolder();
const [ID, OUTER] = ['0123456789abcdef'.repeat(4), 'f'.repeat(64)];
const UID = '3f8a1c52-7b0e-4d19-9c64-a2e5d07b41f3';
const [SLICED, STATIC] = [UID.replaceAll('-', '_'), UID.replaceAll('-', '')];
const BURSTABLE = `/kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod${SLICED}.slice`;
const IN_POD = `/kubepods/burstable/pod${UID}/${ID}`;
const container = '0123456789ab';
const pod = { pod: UID, namespace: '[unknown]' };

test.each([
  ['/', {}],
  ['/system.slice', {}],
  ['/batch/job-7', {}],
  ['/init.scope', { unit: 'init.scope' }],
  ['/system.slice/nginx.service', { unit: 'nginx.service' }],
  ['/system.slice/_cpu.service', { unit: 'cpu.service' }],
  ['/system.slice/systemd-udevd.service/udev', { unit: 'systemd-udevd.service' }],
  ['/system.slice/system-getty.slice/getty@tty1.service', { unit: 'getty@tty1.service' }],
  [
    '/user.slice/user-1000.slice/user@1000.service/app.slice/a.service',
    { unit: 'user@1000.service' },
  ],
  // Docker.
  [`/docker/${ID}`, { container }],
  [`/docker/${ID}/system.slice/cron.service`, { container }],
  [`/system.slice/docker-${ID}.scope`, { container, unit: `docker-${ID}.scope` }],
  // containerd.
  [`/default/${ID}`, { container }],
  [IN_POD, { container, ...pod }],
  [`/kubepods/pod${STATIC}/${ID}`, { container, ...pod, pod: STATIC }],
  [
    `${BURSTABLE}/cri-containerd-${ID}.scope`,
    { container, ...pod, unit: `cri-containerd-${ID}.scope` },
  ],
  [
    `/system.slice/containerd.service/kubepods-burstable-pod${SLICED}.slice:cri-containerd:${ID}`,
    { container, ...pod, unit: 'containerd.service' },
  ],
  [`/docker/${OUTER}/kubelet/kubepods/besteffort/pod${UID}/${ID}`, { container, ...pod }],
  // CRI-O.
  [`/kubepods/besteffort/pod${UID}/crio-${ID}`, { container, ...pod }],
  [`${BURSTABLE}/crio-${ID}.scope/container`, { container, ...pod, unit: `crio-${ID}.scope` }],
  [`${BURSTABLE}/crio-conmon-${ID}.scope`, { ...pod, unit: `crio-conmon-${ID}.scope` }],
  // podman.
  [`/machine.slice/libpod-${ID}.scope/container`, { container, unit: `libpod-${ID}.scope` }],
  [`/machine.slice/libpod-conmon-${ID}.scope`, { unit: `libpod-conmon-${ID}.scope` }],
  [`/system.slice/web.service/libpod-payload-${ID}`, { container, unit: 'web.service' }],
  [`/libpod_parent/libpod-${ID}`, { container }],
  [`/libpod_parent/${OUTER}/libpod-${ID}`, { container }],
  [`/libpod_parent/${OUTER}/conmon`, {}],
  // The start of the path was lost, or page_owner never had it.
  [`[cgroup 7]/${ID}`, { container, unit: '[unknown]', pod: '[unknown]', namespace: '[unknown]' }],
])('%s is %j', (path, labels) => expect(workloadOf(path)).toEqual(labels));

function logFiles() {
  fs.mkdirSync(scratch(`pods/shop_db-0_${UID}`), { recursive: true });
  fs.mkdirSync(scratch('containers'));
  fs.symlinkSync('nowhere', scratch(`containers/db-0_shop_pg-main-${ID}.log`));
}
const NAMED = { namespace: 'shop', pod: 'db-0', container: 'pg-main' };

test("names come from kubelet's log files, and outlive them while memory is held", () => {
  const names = new PodNames(scratch());
  expect(workloadOf(IN_POD, names.refresh())).toEqual({ container, ...pod });
  logFiles();
  expect(workloadOf(IN_POD, names.refresh())).toEqual(NAMED);
  fs.rmSync(scratch(), { recursive: true });
  for (let round = 0; round < 3; round++)
    expect(workloadOf(IN_POD, names.refresh())).toEqual(NAMED);
  expect(workloadOf(IN_POD, names.refresh().refresh())).toEqual({ container, ...pod });
});

test('allocations do not count again when their pod gets its name', async () => {
  logFiles();
  const [before, after] = [
    workloadLabeller()(sampleOf('f', { cgroup: IN_POD }, 8 * MIB)),
    workloadLabeller(new PodNames(scratch()).refresh())(sampleOf('f', { cgroup: IN_POD }, 9 * MIB)),
  ];
  const { samples } = await interval(profileOf([before]), profileOf([after]));
  expect(samples).toMatchObject([{ labels: NAMED, allocBytes: MIB, inuseBytes: MIB }]);
});

const FLEET = profileOf([
  sampleOf('f', { cgroup: '/a', ...NAMED }, 4 * MIB),
  sampleOf('f', { cgroup: '/b', ...NAMED, namespace: 'test' }, 3 * MIB),
  sampleOf('f', { cgroup: '/c', ...NAMED, pod: 'db-1' }, 2 * MIB),
  sampleOf('f', { cgroup: '/system.slice/ssh.service', unit: 'ssh.service' }, MIB),
]);

test.each([
  ['namespace', { shop: 6, test: 3, '[no namespace]': 1 }],
  ['pod', { 'shop/db-0': 4, 'test/db-0': 3, 'shop/db-1': 2, '[no pod]': 1 }],
  [
    'container',
    { 'shop/db-0/pg-main': 4, 'test/db-0/pg-main': 3, 'shop/db-1/pg-main': 2, '[no container]': 1 },
  ],
  ['unit', { '[no unit]': 9, 'ssh.service': 1 }],
])('grouping by %s keeps namesakes apart, also once it is saved', async (by, sizes) => {
  const saved = await readProfile(await encodePprof(regroup(FLEET, { by })));
  const groups = groupSamples(saved.samples, { by });
  expect(Object.fromEntries(groups.map((group) => [group.name, group.inuseBytes / MIB]))).toEqual(
    sizes,
  );
});

describe('report', () => {
  async function report(profile, ...flags) {
    fs.writeFileSync(scratch('saved.pb.gz'), await encodePprof(profile));
    return runCli(['report', scratch('saved.pb.gz'), ...flags]);
  }

  test('groups a profile that has only cgroups, and says that it has no names', async () => {
    const { stdout } = await report(
      profileOf([sampleOf('f', { cgroup: IN_POD }, MIB)]),
      '--group-by',
      'pod',
    );
    expect(stdout).toMatch(new RegExp(`1.0 MiB .* ${UID}$.*^Shown by UID.*: 1 pod`, 'ms'));
  });

  test('refuses one without cgroups, and takes a host without pods', async () => {
    expect(await report(profileOf([sampleOf('f', {}, MIB)]), '--group-by', 'pod')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('trace again with --labels pod'),
    });
    const { stdout } = await report(
      profileOf([sampleOf('f', { cgroup: '/' }, MIB)]),
      '--group-by',
      'pod',
    );
    expect(stdout).toContain('[no pod]');
  });

  test('--base compares each pod with itself', async () => {
    fs.writeFileSync(scratch('base.pb.gz'), await encodePprof(profileOf(FLEET.samples.slice(1))));
    const { bytes } = await report(
      FLEET,
      '--base',
      scratch('base.pb.gz'),
      '--group-by',
      'pod',
      '--format',
      'json',
    );
    const { samples } = await readProfile(bytes);
    expect([samples[0].stack[0].name, sum(samples).inuseBytes]).toEqual(['shop/db-0', 4 * MIB]);
  });
});
