// The packages, on systems that have nothing else: no Node, no libbpf and no compiler.
const fs = require('node:fs');
const { readProfile } = require('../..');
const { NAMED_COMMANDS } = require('../../dist/cli/commands/list');
const { eventually, ROOT } = require('../support/cli');
const { MIB } = require('../support/profiles');
const { expectInUse } = require('../support/stated-error');
const { archive, copySystem, deb, inSystem, rpm, sh, sharedFolder, version } = require('./release');

const scratch = sharedFolder();
const TRACE = `--comm fallocate --format json -- fallocate -l 16M /mnt/held`;

async function expectTraces(root, command) {
  const json = inSystem(root, `mount -t tmpfs tmpfs /mnt; ${command} ${TRACE}`);
  const profile = await readProfile(Buffer.from(json));
  expectInUse(profile, { frame: /^shmem_fallocate$/, kind: 'shmem' }, 16 * MIB);
  expect(String(profile.warnings)).not.toMatch(/no file and line/);
}

test('the .deb installs on a bare Debian, traces, and leaves nothing behind', async () => {
  const root = scratch('debian');
  copySystem('bare-system', root);
  fs.copyFileSync(deb('amd64'), `${root}/tmp/it.deb`);
  const files = () => sh(`cd "$1"; find . -path ./var/lib/dpkg -prune -o -print | sort`, root);
  const before = files();
  expect(before).not.toMatch(/\/node$|libbpf|libelf|libatomic/m);

  inSystem(root, 'dpkg -i /tmp/it.deb');
  expect(inSystem(root, 'trace-pages --version; dpkg --verify trace-pages')).toBe(`${version}\n`);
  await expectTraces(root, 'trace-pages');
  // These load files and packages that a plain trace does not.
  expect(inSystem(root, 'trace-pages -d 100ms --format html')).toMatch(/^<!doctype html>/);
  expect(JSON.parse(inSystem(root, 'trace-pages explain --format json')).depth).toBe('census');
  expect(files()).not.toMatch(/\.wants\/trace-pages/);

  inSystem(root, 'dpkg --remove trace-pages');
  expect(files()).toBe(before);
});

test('the unpacked .rpm traces, with nothing but glibc, and no home folder', async () => {
  const root = scratch('unpacked');
  copySystem('bare-system', root);
  sh(
    `cd "$1"; rm etc/passwd usr/lib/*/{libstdc++,libgcc_s}.so* ; rpm2cpio "$2" | cpio -id --quiet`,
    root,
    rpm('x86_64'),
  );
  await expectTraces(root, 'trace-pages');
});

test('rpm installs the .rpm and runs its scripts, and erasing it disables the unit', () => {
  const root = scratch('rpm');
  copySystem('systemd-system', root);
  // Debian's glibc is not in rpm's database.
  const runRpm = (...args) =>
    sh('rpm --root "$@" 2>&1', root, '--dbpath', '/rpmdb', '--nodeps', ...args);
  const files = () => sh(`cd "$1"; find etc usr ! -type d | sort`, root);
  const before = files();

  runRpm('--install', rpm('x86_64'));
  expect(inSystem(root, 'trace-pages --version')).toBe(`${version}\n`);
  expect(files()).not.toMatch(/\.wants\/trace-pages/);
  inSystem(root, 'systemctl enable trace-pages');
  runRpm('--upgrade', '--force', rpm('x86_64'));
  expect(files()).toMatch(/\.wants\/trace-pages/);

  runRpm('--erase', 'trace-pages');
  expect(files()).toBe(before);
});

test.each(['x86_64', 'aarch64'])(
  'the .rpm for %s asks only for glibc, and offers no library',
  (machine) => {
    const query = (flag) =>
      sh('rpm --dbpath "$3" -qp "$1" "$2"', flag, rpm(machine), scratch('rpmdb'));
    const needs = query('--requires')
      .split('\n')
      .filter((line) => !/^(rpmlib|\/bin\/sh|$)/.test(line));
    expect(needs).toEqual(['libc.so.6(GLIBC_2.34)(64bit)']);
    expect(query('--provides')).not.toMatch(/\.so/);
    expect(query('--qf=%{ARCH}')).toBe(machine);
  },
);

test('the three forms for arm64 hold the same files', () => {
  const names = (text) =>
    text
      .split('\n')
      .filter((line) => line.startsWith('-'))
      .map((line) =>
        /(?:\/usr|-arm64)\/(.*)/.exec(line)[1].replace('vendor-completions', 'site-functions'),
      )
      .sort();
  const inArchive = names(sh('tar -tvf "$1"', archive('arm64')));
  expect(inArchive).toContain('lib/trace-pages/prebuilds/linux-arm64/trace-pages.node');
  expect(names(sh('dpkg-deb -c "$1"', deb('arm64')))).toEqual(inArchive);
  expect(names(sh('rpm --dbpath "$2" -qplv "$1"', rpm('aarch64'), scratch('rpmdb')))).toEqual(
    inArchive,
  );
});

describe('the archive', () => {
  const home = (name) => scratch(`any where/${name}`);
  beforeAll(() =>
    sh('mkdir "$2"; tar -xf "$1" -C "$2" --strip-components=1', archive('amd64'), home('')),
  );

  test('runs through a link, and leaves the environment of a traced command as it was', () => {
    fs.symlinkSync(home('bin/trace-pages'), scratch('link'));
    const output = sh(`env -i PATH=/usr/bin "$1" -o /dev/null -- env`, scratch('link'));
    expect(output.match(/^[A-Z_]+(?==)/gm).sort()).toEqual(['PATH', 'PWD']);
  });

  test("keeps the caller's NODE_OPTIONS from its own Node, and gives them to a traced command", () => {
    const line = 'NODE_OPTIONS=--require=/absent "$1" -o /dev/null -- printenv NODE_OPTIONS';
    expect(sh(line, home('bin/trace-pages'))).toMatch(/^--require=\/absent$/m);
  });

  test('has a Node that is an LTS release, and the licence of everything in it', () => {
    expect(sh('"$1" -p "typeof process.release.lts"', home('lib/trace-pages/runtime/node'))).toBe(
      'string\n',
    );
    const origins = fs.readFileSync(home('share/doc/trace-pages/licenses/ORIGINS'), 'utf8');
    for (const file of fs.readdirSync(home('lib/trace-pages/runtime'))) {
      const line = origins.split('\n').find((each) => each.startsWith(`${file} is`));
      const licence = /Debian package (\S+)/.exec(line)?.[1] ?? file;
      expect(fs.readFileSync(home(`share/doc/trace-pages/licenses/${licence}`), 'utf8')).toMatch(
        /copyright/i,
      );
    }
    const unlicensed = `cd "$1"; for each in [!@]* @*/*; do ls "$each" | grep -i licen >/dev/null || echo "$each"; done`;
    expect(sh(unlicensed, home('lib/trace-pages/node_modules'))).toBe('');
  });

  test('says so on Debian 11, whose glibc is too old, and so does the .deb', () => {
    const root = scratch('old');
    copySystem('old-glibc-system', root);
    sh('cp -al "$1" "$2"', home(''), `${root}/opt`);
    expect(() => inSystem(root, '/opt/bin/trace-pages')).toThrow(
      /needs glibc 2.34 or later, and this host has glibc 2.31/,
    );
    expect(sh('dpkg-deb -f "$1" Depends', deb('amd64'))).toBe('libc6 (>= 2.34)\n');
  });

  test("names the other architecture's host as the problem", () => {
    const launcher = sh(
      `tar -xOf "$1" --occurrence --wildcards '*-arm64/bin/trace-pages'`,
      archive('arm64'),
    );
    expect(() => sh(launcher)).toThrow(/this build is for aarch64, and this host is x86_64/);
  });

  test("the check of libraries refuses Debian 12's libstdc++, and a library that is not included", () => {
    const check = (file) => () =>
      sh('"$@"', `${ROOT}/packaging/check-libraries`, home('lib/trace-pages/runtime'), file);
    expect(check('/usr/lib/x86_64-linux-gnu/libstdc++.so.6')).toThrow(/needs GLIBC_2.3[56]/);
    expect(check('/usr/bin/tmux')).toThrow(/which is not included/);
  });

  test('man shows every command and flag, without a warning', () => {
    const page = sh(
      'MANWIDTH=100 LC_ALL=C man --warnings=w -l "$1" 2>&1',
      home('share/man/man1/trace-pages.1.gz'),
    );
    expect(page).toMatch(/^TRACE-PAGES\(1\)/);
    expect(page).not.toMatch(/troff|warning:/);
    for (const { name, flags } of NAMED_COMMANDS) {
      const [section] = new RegExp(`^THE ${name.toUpperCase()} COMMAND\n( .*\n|\n)*`, 'm').exec(
        page,
      );
      for (const [flag, { isHidden }] of Object.values(flags).flatMap(Object.entries))
        if (!isHidden) expect(section).toContain(`-${flag}`);
    }
  });

  test.each([
    ['bash --norc', 'source share/bash-completion/completions/trace-pages'],
    ['zsh -f', 'fpath+=($PWD/share/zsh/site-functions); autoload compinit; compinit -u -D'],
  ])('%s completes commands, flags and files', async (shell, setUp) => {
    const tmux = (...args) => sh('tmux -S "$@"', scratch(`tmux-${shell[0]}`), ...args);
    const shows = (text) => eventually(() => tmux('capture-pane', '-p').includes(text), text);
    tmux('new-session', '-d', '-x', '200', '-c', home(''), `unset HISTFILE; exec ${shell}`);
    try {
      tmux('send-keys', `${setUp}; echo is-$((1 + 1))`, 'Enter');
      await shows('is-2');
      tmux(
        'send-keys',
        'trace-pages ser',
        'Tab',
        '--token-f',
        'Tab',
        'lib/trace-pages/package.js',
        'Tab',
      );
      await shows('trace-pages serve --token-file lib/trace-pages/package.json');
      tmux('send-keys', 'C-u', 'trace-pages --dur', 'Tab');
      await shows('trace-pages --duration');
    } finally {
      tmux('kill-server');
    }
  });
});
