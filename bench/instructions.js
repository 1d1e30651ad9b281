// Counts the instructions that tracing adds, in guests whose clock advances 1 ns an instruction.
// Unlike a time, a count does not depend on the host, and can be had for another architecture.
// QEMU counts each repeat of a string instruction, so on x86-64 a copy can count once for each byte.
const { runInGuest } = require('../test/guests/guest');
const { ARM64, ARM64_16K, NEWEST } = require('../test/guests/kernels');
const { COUNTER } = require('../test/guests/scenarios/instructions');
const { compile } = require('../test/support/compile');
const { printTable, scratchFolder } = require('./common');

const COUNTING = ['-smp', '1', '-icount', 'shift=0'];
// Pages migrate between these. The second has no CPU.
const TWO_NODES = [0, 1].flatMap((id) => [
  ...['-object', `memory-backend-ram,id=ram${id},size=512M`],
  ...['-numa', `node,nodeid=${id},memdev=ram${id}${id === 0 ? ',cpus=0' : ''}`],
]);
const HOOKED_WORK = {
  vmalloc: 'a page of a vmalloc, and its free',
  migrate: 'a page migrated',
  bulk: 'an object allocated and freed in bulk',
  rcu: 'a kmalloc and its kfree_rcu call',
};

async function countIn(kernel, name, { qemu = [], ...setUp }) {
  const scenario = `instructions.${name}`;
  const { log, results } = await runInGuest(scratchFolder(), {
    ...setUp,
    kernel,
    scenarios: [scenario],
    // The tests' x86-64 guests leave out the instructions that real hosts copy memory with.
    qemu: [...COUNTING, ...(kernel.startsWith('arm64') ? [] : ['-cpu', 'max']), ...qemu],
  });
  const { value, error = log.slice(-3000) } = results[scenario] ?? {};
  if (!value) throw new Error(`${scenario} failed on ${kernel}: ${error}`);
  const perNop = value.untraced.nop.least;
  if (Math.abs(perNop - 1) > 0.005)
    throw new Error(`the clock of ${kernel} counts ${perNop} for one instruction`);
  return value;
}

const whole = (count) => Math.round(count).toLocaleString('en-US');
const added = (work, to, from) => whole(to[work].least - from[work].least);
const spread = (work, counts) =>
  whole(Math.max(...Object.values(counts).map((each) => each[work].most - each[work].least)));

async function countPages() {
  const rows = [];
  for (const kernel of ['stock-6.12', NEWEST, ARM64, ARM64_16K]) {
    const counts = await countIn(kernel, 'pipe', { built: [] });
    const { untraced, byDefault, always } = counts;
    rows.push({
      kernel,
      untraced: whole(untraced.pipe.least),
      'added by default': added('pipe', byDefault, untraced),
      "added with unwind: 'always'": added('pipe', always, untraced),
      spread: spread('pipe', counts),
    });
  }
  printTable('Instructions for a page that a pipe allocates and frees', rows);
}

async function countHooks() {
  const counts = await countIn('stock-6.12', 'hooks', {
    qemu: TWO_NODES,
    boot: 'numa_balancing=disable',
  });
  const { untraced, withoutHooks, withHooks } = counts;
  printTable(
    'Instructions that the hooks add on stock-6.12, in batches of 64',
    Object.entries(HOOKED_WORK).map(([work, title]) => ({
      work: title,
      untraced: whole(untraced[work].least),
      'added without hooks': added(work, withoutHooks, untraced),
      'added with hooks': added(work, withHooks, untraced),
      'the hooks': added(work, withHooks, withoutHooks),
      spread: spread(work, counts),
    })),
  );
}

exports.instructions = async () => {
  compile(COUNTER);
  await countPages();
  await countHooks();
};
