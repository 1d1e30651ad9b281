// In tmux, which is a real terminal that can be read.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { CLI, eventually, scratchFolder } = require('../support/cli');
const { describeKernel, managed } = require('../support/kernel');

describeKernel('top', () => {
  const start = managed();
  // Before the folder with its socket is removed.
  afterEach(() => tmux('kill-server'));
  const scratch = scratchFolder();
  const tmux = (...args) =>
    execFileSync('tmux', ['-u', '-f', '/dev/null', '-S', scratch('socket'), ...args], {
      encoding: 'utf8',
    });
  const screen = () => tmux('capture-pane', '-p');
  const press = (...keys) => tmux('send-keys', ...keys);
  const shows = (pattern) =>
    eventually(() => pattern.test(screen()), pattern, 20_000).catch(() =>
      expect(screen()).toMatch(pattern),
    );
  const modes = () =>
    tmux('display', '-p', '#{alternate_on} #{cursor_flag} #{wrap_flag}') +
    execFileSync('stty', ['-g', '-F', tmux('display', '-p', '#{pane_tty}').trim()]);

  async function openTop(flags) {
    tmux('new-session', '-d', '-x', '110', '-y', '24', 'PS1=ready: sh -i');
    await shows(/ready:/);
    const before = modes();
    press(
      `sh -c 'echo $$ >${scratch('pid')}; exec ${process.execPath} ${CLI} top --interval 200ms ${flags}'; echo status $?`,
      'Enter',
    );
    await shows(/q quit/);
    return before;
  }

  test('it shows amounts, sorts, regroups, opens a stack and follows a resize', async () => {
    const workload = await start.workload('tp-\x1b[31mred');
    await openTop(`--pid ${workload.pid}`);
    // Neither the pages of a ring nor those of a pipe ever move, and so none leaves the trace.
    await workload.run('ring 48', 'release', 'pipe 32');
    await shows(
      /▼IN USE +GROWTH +PEAK +ALLOC RATE +OWNER +TASK\n +32\.0 MiB .* \w*pipe_\w+ +tp-\\x1b\[31mred/,
    );
    await workload.run('ring 64');
    await shows(/TASK\n +64\.\d MiB +\+[\d.]+ MiB\/s/);
    await workload.run('release', 'unpipe', 'pipe 8');
    await shows(/TASK\n +8\.0 MiB/);

    press('p');
    await shows(/▼PEAK.*\n +[\d.]+ K?i?B +\S+ \S+ +64\.\d MiB/);
    press('u', 'Enter');
    await shows(/8\.0 MiB in 2,048 allocations.*pipe_write\+0x/s);
    press('Left', 'b', 'b');
    await shows(/MODULE.*\n.* kernel/);
    tmux('resize-window', '-x', '50', '-y', '8');
    await shows(/^Pages since(.*\n){7}Sort: /);
  });

  test.each([
    ['q', () => press('q')],
    ['Ctrl-C', () => press('C-c')],
    ['SIGTERM', () => process.kill(Number(fs.readFileSync(scratch('pid'))))],
  ])('%s restores the terminal', async (_, end) => {
    const before = await openTop('--allocator slab');
    expect(modes()).not.toBe(before);
    end();
    await shows(/status 0/);
    expect(modes()).toBe(before);
  });

  test('Ctrl-Z restores it too, until the view is brought back', async () => {
    const before = await openTop('');
    press('C-z');
    await shows(/status 14\d/);
    expect(modes()).toBe(before);
    press('fg', 'Enter');
    await shows(/q quit/);
  });
});
