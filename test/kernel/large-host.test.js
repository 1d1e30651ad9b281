// An owner table so large that a scan reads only the chunks that have changed.
const fc = require('fast-check');
const { setTimeout: sleep } = require('node:timers/promises');
const { KernelTables } = require('../../dist/tracer/sites/tables');
const { describeKernel, managed } = require('../support/kernel');
const { markChanged, startAsLargeHost } = require('../support/large-host');
const { MIB } = require('../support/profiles');
const { expectInUse } = require('../support/stated-error');

const SHMEM = { comm: 'tp-large', kind: 'shmem' };
const PLANTED = { firstSite: 60_000, slots: 64 * 512 };

describeKernel('a host with 128 GiB', () => {
  const start = managed();
  let host;
  const startHost = async (options) => (host = await startAsLargeHost(128, options)).tracer;
  afterEach(() => host?.tracer.stop());

  test.each(['raw', 'classic'])(
    'with %s tracepoints each snapshot has what changed since the last',
    async (tracepoints) => {
      const [tracer, workload] = [
        await startHost({ tracepoints }),
        await start.workload('tp-large'),
      ];
      const heldAfter = { 'shmem 64': 64, 'cpu 0': 64, 'thin 4': 16, release: 0, 'shmem 8': 8 };
      for (const [command, mib] of Object.entries(heldAfter)) {
        await workload.run(command);
        expectInUse(await tracer.snapshot(), SHMEM, mib * MIB);
      }
      expect(tracer.loaded.plan.notesChangedChunks).toBe(true);
    },
  );

  test('memory that nothing touches still grows older', async () => {
    const [tracer, workload] = [
      await startHost({ minAge: 3000 }),
      await start.workload('tp-large'),
    ];
    await workload.run('shmem 64');
    await tracer.snapshot();
    await sleep(3100);
    expectInUse(await tracer.snapshot(), SHMEM, 64 * MIB);
  });

  /** Writes blocks into the part of the table that no memory stands behind. */
  async function plantedTable() {
    const { bpf, plan } = (await startHost()).loaded;
    const tables = new KernelTables(bpf, plan);
    const slots = new BigUint64Array(PLANTED.slots);
    return {
      slots,
      write: () =>
        bpf.object.writeMapped('owners', 8 * host.firstSpareSlot, Buffer.from(slots.buffer)),
      mark: () => markChanged(bpf, host.firstSpareSlot),
      async scan() {
        const held = await tables.holdings();
        const rows = [...held.site.keys()].filter((row) => held.site[row] >= PLANTED.firstSite);
        return Object.fromEntries(
          rows.map((row) => [held.site[row], [held.objects[row], held.units[row]]]),
        );
      },
    };
  }

  const slotOf = (site, order, time) =>
    (BigInt(time) << 28n) | (BigInt(order) << 23n) | BigInt(PLANTED.firstSite + site);

  test('a chunk is read again when its bit is set, and not before', async () => {
    const table = await plantedTable();
    await table.scan();
    table.slots.fill(slotOf(0, 0, 1), 0, 5);
    table.write();
    expect(await table.scan()).toEqual({});
    table.mark();
    expect(await table.scan()).toEqual({ [PLANTED.firstSite]: [5, 5] });
  });

  test('blocks of any order, whole or in pieces, count once, whether read or remembered', async () => {
    const table = await plantedTable();
    const block = fc.record({
      site: fc.nat(300),
      order: fc.oneof(fc.constant(0), fc.nat(12)),
      holes: fc.array(fc.nat(), { maxLength: 4 }),
    });
    const property = fc.asyncProperty(
      fc.array(block, { maxLength: 600, size: 'max' }),
      async (blocks) => {
        const expected = {};
        table.slots.fill(0n);
        let [small, large] = [0, PLANTED.slots / 4];
        for (const [time, { site, order, holes }] of blocks.entries()) {
          const size = 2 ** order;
          const first = order === 0 ? small++ : Math.ceil(large / size) * size;
          if (first + size > PLANTED.slots) continue;
          if (order > 0) large = first + size;
          const own = table.slots.subarray(first, first + size).fill(slotOf(site, order, time));
          if (size > holes.length) for (const hole of holes) own[hole % size] = 0n;
          const [objects, units] = expected[PLANTED.firstSite + site] ?? [0, 0];
          expected[PLANTED.firstSite + site] = [objects + 1, units + own.filter(Boolean).length];
        }
        table.write();
        table.mark();
        expect([await table.scan(), await table.scan()]).toEqual([expected, expected]);
      },
    );
    await fc.assert(property, { numRuns: 30 });
  });
});
