// Runs the commands of docs/guide.md against its planted faults, all in one boot.
const fs = require('node:fs');
const { KERNEL_TROUBLE, LIMIT_MS } = require('../guests/qemu');
const { ROOT } = require('../support/cli');
const { expectWithin } = require('../support/kernel');
const { follow, readSteps } = require('./guide');
const { sharedFolder } = require('./release');

// A leak stays for the rest of the boot. In this order each is the largest yet, and so is listed first.
const ORDER = ['held', 'cgroups', 'walkthrough', 'pages', 'kmalloc'];
const MIB_AN_HOUR = 225;
const BOOT_LIMIT_MS = 1.5 * LIMIT_MS;
const STEPS = readSteps();

/** Long enough for a trend, where there is one to find. */
function shortened({ command, ...step }) {
  const duration = /leaks/.test(command) ? '20s' : /explain/.test(command) ? '15s' : '2s';
  return { ...step, command: command.replace(/--duration \w+/, `--duration ${duration}`) };
}

/** Without what differs from run to run: figures, offsets, workers' names, and so where lines break. */
const withoutFigures = (text) =>
  text
    .replace(/\s+/g, ' ')
    .replace(/, in the task kworker[^\s.]*/g, '')
    .replace(/kworker\S*( …)?|job-\d+/g, '#')
    .replace(/(?<![a-z]-|\w)\d[\w.,]*\b( ([KMG]i)?B\b)?/g, '#')
    .trim();

const scratch = sharedFolder();
let outcome;
const stepOf = (number) => outcome.steps.find((step) => step.number === number);
const outputOf = (pattern) => outcome.steps.find(({ command }) => pattern.test(command)).output;

beforeAll(async () => {
  const ofStory = (name) => STEPS.filter(({ story }) => story === name);
  // Unpacking the package takes over a minute under emulation.
  const inRoot = ofStory('install').map(({ command }) => command);
  outcome = await follow(scratch(), ORDER.flatMap(ofStory).map(shortened), {
    inRoot: inRoot.join('\n'),
    limitMs: BOOT_LIMIT_MS,
  });
}, BOOT_LIMIT_MS + 120_000);

test('the kernel logs no warning or oops', () => expect(outcome.log).not.toMatch(KERNEL_TROUBLE));

test.each(STEPS.filter(({ story }) => ORDER.includes(story)))(
  '$story: $command prints what the guide shows',
  ({ number, shown }) => {
    const { status, output } = stepOf(number);
    expect([status, output]).toEqual([0, expect.not.stringContaining('warning:')]);
    const pieces = shown.split(/\.\.\.$/m).map(withoutFigures);
    const literal = (piece) => piece.replace(/[^\w\s]/g, '\\$&');
    expect(withoutFigures(output)).toMatch(new RegExp(`^${pieces.map(literal).join('.*')}$`));
  },
);

test('the rates are those that were planted', () => {
  const growing = outcome.steps.filter(({ shown }) => shown.includes(' an hour'));
  expect(growing.length).toBeGreaterThanOrEqual(2);
  for (const { output } of growing)
    expectWithin(Number(/([\d.]+) MiB\s+an\s+hour/.exec(output)[1]), MIB_AN_HOUR, 0.2);
});

test("the cases' amounts are those that were planted", () => {
  expect(outputOf(/^trace-pages explain$/)).toMatch(/holds 26,00\d sockets/);
  expect(outputOf(/nightly-job/)).toMatch(/^8\.0 MiB .* 4,096 .* leaky_kmalloc/m);
  expect(outputOf(/^grep/)).toContain('jobs/cgroup.stat:nr_dying_descendants 600');
});

test('the line that it leads to is the one that allocates, and the one that the guide quotes', () => {
  const [place, line] = /hoard\.c:(\d+)/.exec(outputOf(/allocinfo/));
  const code = fs.readFileSync(`${ROOT}/test/guests/module/hoard.c`, 'utf8').split('\n')[line - 1];
  expect(code).toContain('kzalloc');
  const guide = fs.readFileSync(`${ROOT}/docs/guide.md`, 'utf8');
  for (const text of [place, code]) expect(guide).toContain(text);
});
