// Follows docs/guide.md in a guest, as its reader would.
// usage: node test/packages/guide.js STORY FOLDER
// That runs one story word for word, prints each output, and leaves the files that it made in FOLDER.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { buildModules } = require('../guests/build-modules');
const { CACHE } = require('../guests/kernels');
const { ROOT } = require('../support/cli');
const { bootDisk, KERNEL, writeDisk } = require('./disk');
const { copySystem, deb, inSystem, sh } = require('./release');

const MODULES = ['hoard', 'leaky'];
const WORD_FOR_WORD_LIMIT_MS = 20 * 60_000;

// By the start of their headings. boots/faults.sh plants the fault of each.
const STORIES = {
  install: /^Memory is disappearing/,
  walkthrough: /^\d\. /,
  held: /^Case: not the kernel's fault/,
  pages: /^Case: a driver's pages/,
  kmalloc: /^Case: a kmalloc cache/,
  cgroups: /^Case: dying cgroups/,
};

/** Each `sh` block is a step, and a `text` block straight after it is what it prints. */
function readSteps() {
  const sections = fs.readFileSync(`${ROOT}/docs/guide.md`, 'utf8').split(/^##? (?=[A-Z\d])/m);
  return sections
    .flatMap((section) => {
      const story = Object.keys(STORIES).find((name) => STORIES[name].test(section));
      const blocks = [...section.matchAll(/^```sh\n(.*?)\n```\n(?:\n```text\n(.*?)\n```)?/gms)];
      if (!story && blocks.length > 0) throw new Error(`no story for: ${section.split('\n')[0]}`);
      return blocks.map(([, command, shown]) => ({ story, command, shown }));
    })
    .map((step, number) => ({ ...step, number }));
}

function makeDisk(scratch, inRoot) {
  const root = `${scratch}/root`;
  copySystem('systemd-system', root);
  const [release] = fs.readdirSync(`${CACHE}/${KERNEL}/lib/modules`);
  // The guide shows the source's path, which would otherwise be that of a temporary folder.
  buildModules(
    `${CACHE}/${KERNEL}`,
    scratch,
    MODULES,
    '-fdebug-prefix-map=$(src)=/usr/src/drivers',
  );
  for (const name of MODULES)
    fs.cpSync(`${scratch}/module/${name}.ko`, `${root}/lib/modules/${release}/extra/${name}.ko`);
  fs.copyFileSync(deb('amd64'), `${root}/root/${path.basename(deb('amd64'))}`);
  fs.writeFileSync(`${root}/etc/hostname`, 'example\n');
  inSystem(root, `depmod ${release}; cd /root; ${inRoot}`);
  writeDisk(root, `${scratch}/disk`, '2G');
}

/**
 * `inRoot` is run in the guest's system before it boots. Resolves to the console's log and the
 * steps, each with its `status` and `output`. The files that they made are in `scratch`/shared.
 */
async function follow(scratch, steps, { inRoot = '', limitMs } = {}) {
  const shared = `${scratch}/shared`;
  makeDisk(scratch, inRoot);
  fs.mkdirSync(`${shared}/boots`, { recursive: true });
  const lines = steps.flatMap(({ story, command, number }, index) => {
    fs.writeFileSync(`${shared}/${number}.sh`, command);
    const step = `/run/shared/${number}`;
    return [
      ...(story === 'install' || story === steps[index - 1]?.story ? [] : [story]),
      `status=0; bash -eo pipefail ${step}.sh >${step}.output 2>&1 || status=$?`,
      `echo $status >${step}.status`,
    ];
  });
  const job = ['source boots/faults.sh', 'cd /root', ...lines, 'rm *.deb; cp * /run/shared'];
  fs.writeFileSync(`${shared}/boots/guide.sh`, `${job.join('\n')}\n`);

  const log = await bootDisk(`${scratch}/disk`, shared, 'guide', { memory: '2G', limitMs });
  const saved = (name) => {
    if (!fs.existsSync(`${shared}/${name}`))
      throw new Error(`the guest did not finish:\n${log.slice(-4000)}`);
    return fs.readFileSync(`${shared}/${name}`, 'utf8');
  };
  return {
    log,
    steps: steps.map((step) => ({
      ...step,
      status: Number(saved(`${step.number}.status`)),
      output: saved(`${step.number}.output`),
    })),
  };
}

async function main(story, folder) {
  if (!Object.hasOwn(STORIES, story) || !folder) {
    console.error(`usage: node test/packages/guide.js ${Object.keys(STORIES).join('|')} FOLDER`);
    process.exit(2);
  }
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'trace-pages-guide-'));
  try {
    const own = readSteps().filter((step) => ['install', story].includes(step.story));
    const { steps } = await follow(scratch, own, { limitMs: WORD_FOR_WORD_LIMIT_MS });
    for (const { command, output, status } of steps)
      console.log(`$ ${command}\n${output}(status ${status})\n`);
    fs.cpSync(`${scratch}/shared`, folder, { recursive: true });
  } finally {
    sh('rm -rf --one-file-system "$1"', scratch);
  }
}

if (require.main === module) main(...process.argv.slice(2));

module.exports = { follow, readSteps };
