// Each lack is staged for the one process, in a mount namespace of its own.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { groupSamples } = require('../../dist/profile/transforms/group');
const { runCli, scratchFolder } = require('../support/cli');
const { describeKernel } = require('../support/kernel');
const { MIB, profileOf, sampleOf, totalOf } = require('../support/profiles');
const { renderText } = require('../support/rendered');
const { WORKLOAD } = require('../support/workload');

const after = (setUp) => ['unshare', '--mount', 'sh', '-c', `${setUp} && exec "$@"`, 'sh'];
const libbpfPath = () => /libbpf\.so\.1 .*=> (\S+)/.exec(execFileSync('/sbin/ldconfig', ['-p']))[1];
const NO_BTF = after('mount -t tmpfs none /sys/kernel/btf');

describeKernel('a host that lacks something', () => {
  const scratch = scratchFolder();

  describe.each([
    [
      'privileges',
      () => ['setpriv', '--bounding-set=-all', '--inh-caps=-all'],
      /CAP_BPF and CAP_PERFMON.*sudo/s,
    ],
    ['BTF', () => NO_BTF, /CONFIG_DEBUG_INFO_BTF/],
    ['libbpf', () => after(`mount --bind /dev/null ${libbpfPath()}`), /apt install libbpf1/],
    ['kernel', () => [...NO_BTF, 'setarch', '--uname-2.6'], /requires ≥ 6\.1/],
  ])('%s', (name, through, fix) => {
    test('a trace names the fix and does not start', async () => {
      const { status, stderr } = await runCli(['-d', '1'], { through: through(), cwd: scratch() });
      expect([status, fs.readdirSync(scratch())]).toEqual([1, []]);
      expect(stderr).toMatch(fix);
      expect(stderr).not.toMatch(/^Tracing/m);
    });

    test('doctor reports it', async () => {
      const { status, stdout } = await runCli(['doctor', '--format', 'json'], {
        through: through(),
      });
      const { canTrace, findings } = JSON.parse(stdout);
      const finding = findings.find((each) => each.name === name);
      expect([status, canTrace, finding.status]).toEqual([1, false, 'no']);
      expect(`${finding.detail} ${finding.fix}`).toMatch(fix);
    });
  });

  test('doctor passes this host, and states the memory that a trace takes', async () => {
    const { status, stdout } = await runCli(['doctor']);
    expect(status).toBe(0);
    for (const line of [
      /^memory +yes +a trace takes [\d.]+ [MG]iB/m,
      /^migration hook +(yes|NO)/m,
      /^Tracing works/m,
    ])
      expect(stdout).toMatch(line);
  });

  test('a kernel without per-CPU events traces the rest under all, says so, and refuses percpu', async () => {
    const btf = fs.readFileSync('/sys/kernel/btf/vmlinux', 'latin1');
    fs.writeFileSync(
      scratch('btf'),
      btf.replaceAll('btf_trace_percpu_', 'btf_trace_absent_'),
      'latin1',
    );
    const through = after(`mount --bind ${scratch('btf')} /sys/kernel/btf/vmlinux`);
    const trace = (allocator) =>
      runCli(['--allocator', allocator, '--format', 'json', '--', WORKLOAD, 'shmem 8'], {
        through,
      });

    const { status, stdout, stderr } = await trace('all');
    expect([status, JSON.parse(stdout).allocators]).toEqual([0, ['page', 'slab']]);
    expect(totalOf(JSON.parse(stdout), { comm: 'workload', kind: 'shmem' }).allocBytes).toBe(
      8 * MIB,
    );
    expect(stderr).toMatch(/^Tracing page and slab allocations/);
    expect(stderr).toMatch(
      /warning: On this host per-CPU objects are not traced, because this kernel has no percpu_/,
    );
    expect(await trace('percpu')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/has no percpu_\w+ tracepoint/),
    });
  });

  test('where the caches cannot be listed, --cache still traces, and says that it is unchecked', async () => {
    const through = after(
      'mount -t tmpfs none /sys/kernel/slab && mount --bind /dev/null /proc/slabinfo',
    );
    const flags = ['--cache', 'shmem_inode_cache', '--format', 'json'];
    const { stdout, stderr } = await runCli([...flags, '--', WORKLOAD, 'shmem 1'], { through });
    expect(totalOf(JSON.parse(stdout), { comm: 'workload' }).allocObjects).toBe(1);
    expect(stderr).toMatch(/warning: Neither .* can be read/);
  });

  test('pins says so when it has no way to see a failure', async () => {
    fs.writeFileSync(
      scratch('btf'),
      fs
        .readFileSync('/sys/kernel/btf/vmlinux', 'latin1')
        .replace('btf_trace_test_pages', 'btf_trace_lost_pages'),
      'latin1',
    );
    const { status, stderr } = await runCli(['pins', '-d', '1', '--no-hooks'], {
      through: after(`mount --bind ${scratch('btf')} /sys/kernel/btf/vmlinux`),
    });
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/failed migrations cannot be seen here.*Nor can failed isolations/),
    ]);
  });

  test("without links by build id, a module's debug info is found under the kernel's release", async () => {
    const folder = scratch('debug/lib/modules/1.0/kernel/net');
    fs.mkdirSync(folder, { recursive: true });
    // As in a real module, the init code has the same addresses as the rest, in another section.
    const init = '__attribute__((section(".init.text"))) void init(void) { other(); other(); }';
    fs.writeFileSync(scratch('m.c'), `void other(void); ${init}\nvoid probe(void) { other(); }\n`);
    execFileSync('gcc', ['-g', '-c', '-o', scratch('m.o'), scratch('m.c')]);
    execFileSync('ld', ['-r', '--build-id=0xabcd', '-o', `${folder}/my-nic.ko`, scratch('m.o')]);
    const rowWith = async (buildId) => {
      const stack = [{ name: 'probe', offset: 8, address: 0x1008n, module: 'my_nic' }];
      const mappings = [{ module: 'my_nic', start: 0x1000n, end: 0x2000n, buildId }];
      const profile = profileOf([{ ...sampleOf('x', {}, 4096), stack }], {
        mappings,
        kernel: '1.0',
      });
      const options = {
        through: after(
          `mkdir -p /usr/lib/debug && mount --bind ${scratch('debug')} /usr/lib/debug`,
        ),
        input: await renderText(profile, 'json'),
      };
      return (await runCli(['report', '-', '--format', 'allocinfo'], options)).stdout;
    };
    expect(await rowWith('abcd')).toContain('m.c:2 [my_nic] func:probe');
    expect(await rowWith('1234')).toContain('probe+0x8 [my_nic]');
  });

  test('with kallsyms hidden it still counts, and explains the missing names', async () => {
    fs.writeFileSync(
      scratch('kallsyms'),
      fs.readFileSync('/proc/kallsyms', 'utf8').replace(/^\w+/gm, '0'.repeat(16)),
    );
    const through = after(`mount --bind ${scratch('kallsyms')} /proc/kallsyms`);
    const { stdout, stderr } = await runCli(['--format', 'json', '--', WORKLOAD, 'shmem 32'], {
      through,
    });
    const profile = JSON.parse(stdout);
    expect(totalOf(profile, { comm: 'workload', frame: /^0xffff/ }).allocBytes).toBeGreaterThan(
      32 * MIB,
    );
    expect(totalOf(profile, { comm: 'workload', kind: 'shmem' }).allocBytes).toBe(32 * MIB);
    const owners = groupSamples(profile.samples, { by: 'caller' });
    expect(owners.length).toBeGreaterThan(3);
    expect(stderr).toMatch(/warning: Kernel symbols are hidden: .*(CAP_SYSLOG|kptr_restrict)/);
  });
});
