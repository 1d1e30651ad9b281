// Runs scenarios in a guest that has the host's files as its own.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { buildModules } = require('./build-modules');
const { kernelNamed } = require('./kernels');
const { KERNEL_TROUBLE, LIMIT_MS, runQemu } = require('./qemu');

/**
 * Scenarios are named `file.export`, after scenarios/. `modules` are the kernel's own to load, and
 * `built` ours to compile. `prepare` adds files to the shared folder. Resolves to the results by name.
 */
async function runInGuest(
  folder,
  { kernel: name, scenarios, built = ['leaky'], prepare, ...hardware },
) {
  const kernel = kernelNamed(name);
  const { machine } = kernel;
  if (!fs.existsSync(`${kernel.folder}/ready`))
    throw new Error(`no ${name} kernel: run scripts/guest-kernels`);
  if (built.length > 0) buildModules(kernel.folder, folder, built);
  prepare?.(folder);
  if (machine.crossCompiler) execFileSync(machine.crossCompiler, { stdio: 'pipe' });
  execFileSync(process.execPath, [
    `${__dirname}/bundle-scenarios.js`,
    `${folder}/scenarios.js`,
    machine.checkout,
  ]);
  fs.writeFileSync(
    `${folder}/job`,
    `export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run/tmp HOME=/run/tmp\n` +
      `'${machine.node}' /run/shared/scenarios.js ${scenarios.join(' ')}\n`,
  );
  const log = await runQemu(folder, {
    ...hardware,
    kernel: name,
    shares: { root: machine.system, ...machine.shares },
  });
  const file = `${folder}/results.json`;
  return {
    log,
    results: fs.existsSync(file) ? JSON.parse(fs.readFileSync(file)) : {},
  };
}

/** By hardware. Jest collects all of a file's suites before it runs any, so they can share a boot. */
const boots = new Map();

function joinBoot({ scenarios, built = ['leaky'], modules = [], ...hardware }) {
  const key = JSON.stringify(hardware);
  if (!boots.has(key)) boots.set(key, { setUp: hardware, suites: 0 });
  const boot = boots.get(key);
  for (const [name, added] of Object.entries({ scenarios, built, modules }))
    boot.setUp[name] = [...new Set([...(boot.setUp[name] ?? []), ...added])];
  boot.suites++;
  return boot;
}

/** Boots once for the enclosing describe. `result(name)` throws if that scenario failed. */
function guestWith(setUp) {
  const boot = joinBoot(setUp);
  let outcome;
  beforeAll(async () => {
    boot.folder ??= fs.mkdtempSync(path.join(os.tmpdir(), 'trace-pages-guest-'));
    outcome = await (boot.finished ??= runInGuest(boot.folder, boot.setUp));
  }, LIMIT_MS + 60_000);
  afterAll(() => {
    if (--boot.suites === 0) fs.rmSync(boot.folder, { recursive: true, force: true });
  });

  test('the kernel logs no warning or oops', () => {
    expect(outcome.log).not.toMatch(KERNEL_TROUBLE);
  });
  const { architecture, pageSize } = kernelNamed(setUp.kernel);
  return {
    architecture,
    pageSize,
    file: (name) => path.join(boot.folder, name),
    result(name) {
      const { value, error = `it did not finish:\n${outcome.log.slice(-3000)}` } =
        outcome.results[name] ?? {};
      if (value === undefined) throw new Error(`${name}: ${error}`);
      return value;
    },
  };
}

module.exports = { guestWith, runInGuest };
