// deploy/daemonset.yaml, unchanged, in a cluster whose one node is a guest. boots/node.sh runs there.
const fs = require('node:fs');
const { readProfile } = require('../..');
const { LIMIT_MS } = require('../guests/qemu');
const { bootDisk, writeDisk } = require('../packages/disk');
const { buildImage } = require('../packages/image');
const { copySystem, sharedFolder } = require('../packages/release');
const { ROOT } = require('../support/cli');
const { MIB, totalOf } = require('../support/profiles');
const { ControlPlane, programNamed } = require('./control-plane');

// As the guest sees it. QEMU joins it to the host's loopback, and lets the guest reach nothing else.
const API_SERVER = '10.0.2.100:6443';

const cluster = new ControlPlane();
afterAll(() => cluster.stop());
const scratch = sharedFolder();
const saved = (name) => scratch(`shared/${name}`);
const text = (name) => fs.readFileSync(saved(name), 'utf8');

function makeDisk() {
  const root = scratch('root');
  copySystem('kubernetes-system', root);
  fs.copyFileSync(programNamed('kubelet'), `${root}/usr/bin/kubelet`);
  fs.mkdirSync(`${root}/images`);
  const buildah = buildImage(scratch('store'), scratch('buildah'));
  buildah(
    'push',
    '--quiet',
    'trace-pages',
    `docker-archive:${root}/images/agent:trace-pages:latest`,
  );
  const pause = buildah('from', 'scratch');
  buildah('add', '--quiet', pause, '/bin/busybox', '/sleep');
  buildah('config', '--entrypoint', '["/sleep", "1d"]', pause);
  buildah('commit', '--quiet', pause, `docker-archive:${root}/images/pause:localhost/pause:latest`);
  writeDisk(root, scratch('disk'), '16G');
}

beforeAll(async () => {
  await cluster.start(scratch('control-plane'));
  const inKubeSystem = (...args) => cluster.kubectl('-n', 'kube-system', ...args);
  inKubeSystem('create', 'secret', 'generic', 'trace-pages', '--from-literal=token=sesame');
  inKubeSystem('apply', '--validate=strict', '-f', `${ROOT}/deploy/daemonset.yaml`);
  cluster.kubectl('create', 'namespace', 'shop');

  makeDisk();
  fs.cpSync(`${__dirname}/boots`, saved('boots'), { recursive: true });
  fs.writeFileSync(saved('kubeconfig'), cluster.kubeconfig(API_SERVER));
  fs.writeFileSync(saved('api-token'), cluster.token);
  const forward = `tcp:${API_SERVER}-cmd:busybox nc 127.0.0.1 ${cluster.port}`;
  const log = await bootDisk(scratch('disk'), saved(''), 'node', {
    memory: '3G',
    modules: ['virtio_net', 'veth'],
    qemu: [
      ...['-netdev', `user,id=api,restrict=on,guestfwd=${forward}`],
      ...['-device', 'virtio-net-pci,netdev=api,romfile='],
    ],
  });
  if (!fs.existsSync(saved('record'))) {
    const events = cluster.kubectl('get', 'events', '--all-namespaces');
    throw new Error(`the guest did not finish:\n${log.slice(-4000)}\n${events}`);
  }
}, 2 * LIMIT_MS);

test("serves the node's name and a pod's memory by name, to those with the token", async () => {
  const profile = await readProfile(saved('agent.pb.gz'));
  expect([profile.host, profile.accuracy.blindSpots]).toEqual(['node-7', []]);
  const pod = { namespace: 'shop', pod: 'db-0', container: 'postgres' };
  const held = totalOf(profile, { ...pod, frame: /^shmem_fallocate$/, kind: 'shmem' });
  expect(held.inuseBytes).toBe(24 * MIB);
  expect(text('metrics.txt')).toContain('trace_pages_pod_inuse_bytes{namespace="shop",pod="db-0"}');
  expect(text('without-token.txt')).toBe('401');
});

test('when memory is short, kubelet evicts the other pod, and the agent shows what took it', async () => {
  expect(JSON.parse(text('workload.json')).status.reason).toBe('Evicted');
  expect(text('kubelet.txt')).toMatch(/cannot evict a critical pod.*kube-system\/trace-pages/);
  const [agent] = JSON.parse(text('agent.json')).status.containerStatuses;
  expect(agent).toMatchObject({ restartCount: 0, state: { running: {} } });
  const profile = await readProfile(saved('short.pb.gz'));
  const held = totalOf(profile, { unit: 'job.service', comm: 'fallocate', kind: 'shmem' });
  expect(held.inuseBytes).toBe(Number(text('filled-mib.txt')) * MIB);
});

test('keeps its record on the node', async () => {
  expect((await readProfile(saved('record'))).host).toBe('node-7');
});
