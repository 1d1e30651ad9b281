// A real Debian with systemd, booted twice from one disk. The scripts in boots/ say what happens in it.
const fs = require('node:fs');
const { readProfile } = require('../..');
const { ownerOf } = require('../../dist/profile/owner');
const { buildModules } = require('../guests/build-modules');
const { CACHE } = require('../guests/kernels');
const { KERNEL_TROUBLE, LIMIT_MS } = require('../guests/qemu');
const { bytesOf } = require('../support/accounts');
const { runCli } = require('../support/cli');
const { expectWithin } = require('../support/kernel');
const { MIB, totalOf } = require('../support/profiles');
const { NODE_NAME, podmanArguments } = require('./daemonset');
const { bootDisk, KERNEL, writeDisk } = require('./disk');
const { buildImage } = require('./image');
const { copySystem, deb, inSystem, sharedFolder } = require('./release');

// CAP_SYSLOG, CAP_PERFMON and CAP_BPF.
const THREE_CAPABILITIES = /^CapEff:\t000000c400000000$/m;

const scratch = sharedFolder();
const saved = (name) => scratch(`shared/${name}`);
const text = (name) => fs.readFileSync(saved(name), 'utf8');
let log = '';

function makeDisk() {
  const root = scratch('root');
  copySystem('systemd-system', root);
  fs.copyFileSync(deb('amd64'), `${root}/tmp/it.deb`);
  const [release] = fs.readdirSync(`${CACHE}/${KERNEL}/lib/modules`);
  buildModules(`${CACHE}/${KERNEL}`, scratch(), ['hoard']);
  fs.cpSync(scratch('module/hoard.ko'), `${root}/lib/modules/${release}/hoard.ko`);
  inSystem(root, `dpkg --force-unsafe-io -i /tmp/it.deb; depmod ${release}`);
  buildImage(`${root}/var/lib/containers/storage`, scratch('buildah'));
  writeDisk(root, scratch('disk'), '2G');
}

beforeAll(async () => {
  makeDisk();
  fs.mkdirSync(saved(''));
  fs.writeFileSync(saved('podman-arguments.txt'), podmanArguments().join('\n'));
  for (const job of ['first', 'second']) log += await bootDisk(scratch('disk'), saved(''), job);
  if (!fs.existsSync(saved('container-record')))
    throw new Error(`the guest did not finish:\n${log.slice(-4000)}`);
}, 2 * LIMIT_MS);

test('the kernel logs no warning or oops', () => expect(log).not.toMatch(KERNEL_TROUBLE));

describe('the unit', () => {
  test('is installed stopped and not enabled, and removing the package leaves it so', () => {
    expect(text('installed.txt')).toBe('ActiveState=inactive\nUnitFileState=disabled\n');
    expect(text('removed.txt')).toBe('ActiveState=inactive\n');
  });

  test("runs without root, misses nothing, and names another service's memory", async () => {
    expect(text('service-status.txt')).toMatch(THREE_CAPABILITIES);
    expect(text('service-status.txt')).toMatch(/^Uid:\t[1-9]/m);
    const profile = await readProfile(saved('service.pb.gz'));
    expect(profile.accuracy.blindSpots).toEqual([]);
    expect(totalOf(profile, { unit: 'shop.service', kind: 'shmem' }).inuseBytes).toBe(16 * MIB);
  });

  test('with early-boot.conf, it sees what a module takes as it is loaded', async () => {
    expect(text('journal.txt')).not.toMatch(/ordering cycle/);
    const profile = await readProfile(saved('early.pb.gz'));
    const labels = { unit: 'systemd-modules-load.service', kind: 'vmalloc' };
    expect(totalOf(profile, { frame: /^hoard_vmalloc$/, ...labels }).inuseBytes).toBe(32 * MIB);
  });
});

describe('the record, after the host has died', () => {
  const entry = (cause) =>
    saved(
      `record/${fs.readdirSync(saved('record')).findLast((name) => name.endsWith(`-${cause}.pb.gz`))}`,
    );

  test('the entry of the OOM names the victim, and the leaking stack with what it took', async () => {
    const { stdout } = await runCli(['report', entry('oom')]);
    const rows = stdout.slice(stdout.indexOf('IN USE')).split('\n');
    expect(rows[1]).toMatch(/hoard_pages \[hoard\]/);
    expect(stdout).toMatch(/just after the OOM killer ended dd \(pid \d+\)/);
    // The last step of the leak was under way at the snapshot.
    const held = totalOf(await readProfile(entry('oom')), {
      frame: /^hoard_pages$/,
      kind: 'other',
    });
    const leaked = Number(text('leaked-mib.txt'));
    expect(held.inuseBytes).toBeGreaterThanOrEqual((leaked - 32) * MIB);
    expect(held.inuseBytes).toBeLessThanOrEqual(leaked * MIB);
  });

  test('explain finds the same memory unaccounted, and leads to the stacks', async () => {
    const explanation = JSON.parse(
      (await runCli(['explain', entry('oom'), '--format', 'json'])).stdout,
    );
    expect(explanation.moment).toMatch(/just after the OOM killer ended dd/);
    expect(explanation.findings[0].category).toBe('unaccounted');
    expectWithin(bytesOf(explanation, 'unaccounted'), Number(text('leaked-mib.txt')) * MIB, 0.15);
    expect(explanation.notes).toContainEqual(expect.stringContaining(`report ${entry('oom')}`));
  });

  test('a failed allocation has an entry that names who asked', async () => {
    const { failures } = await readProfile(entry('failure'));
    expect(failures.map(({ stack }) => ownerOf(stack).name)).toContain('hoard_failure');
  });
});

describe("the image, run with the DaemonSet's settings", () => {
  test('has three capabilities, runs under its limit, and stops cleanly with a last entry', async () => {
    expect(text('container-status.txt')).toMatch(THREE_CAPABILITIES);
    const [peak, limit] = text('container-memory.txt').split('\n').map(Number);
    process.stderr.write(`the container's peak: ${Math.round(peak / MIB)} MiB\n`);
    expect(limit).toBe(1024 * MIB);
    expect(text('container-exit.txt')).toBe('0\n');
    expect((await readProfile(saved('container-record'))).host).toBe(NODE_NAME);
  });

  test("serves the node's name, a pod's memory by name, and its own container by id", async () => {
    const profile = await readProfile(saved('container.pb.gz'));
    expect([profile.host, profile.accuracy.blindSpots]).toEqual([NODE_NAME, []]);
    const pod = { namespace: 'shop', pod: 'db-0', container: 'postgres' };
    expect(totalOf(profile, { ...pod, kind: 'shmem' }).inuseBytes).toBe(24 * MIB);
    const container = text('container-id.txt').slice(0, 12);
    expect(totalOf(profile, { container, comm: 'trace-pages' }).allocBytes).toBeGreaterThan(0);
    const [, bytes] = /^trace_pages_pod_inuse_bytes\{namespace="shop",pod="db-0"\} (\d+)/m.exec(
      text('container-metrics.txt'),
    );
    expect(Number(bytes)).toBeGreaterThanOrEqual(24 * MIB);
  });

  test("--cgroup takes a path of the node's", async () => {
    const profile = await readProfile(saved('filtered.json'));
    expect(totalOf(profile, { frame: /^shmem_fallocate$/, kind: 'shmem' }).inuseBytes).toBe(
      8 * MIB,
    );
  });
});
