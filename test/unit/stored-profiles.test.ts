import fs from 'node:fs';
import { gunzipSync } from 'node:zlib';
import * as pprofFormat from 'pprof-format';
import { encodePprof, readProfile, TracePagesError } from '../../src';
import { frameText } from '../../src/profile/identity';
import { difference, mergeProfiles } from '../../src/profile/transforms/merge';
import { sum } from '../../src/profile/values';
import { fc, profile, twoProfiles } from '../support/arbitraries';
import { fixturePath, fixtureText } from '../support/fixtures';
import { profileOf, sampleOf, totalOf } from '../support/profiles';
import { renderBytes, renderText } from '../support/rendered';

const linesOf = ({ samples }) =>
  samples
    .map(({ stack, labels, ...values }) =>
      JSON.stringify([stack.map(frameText), Object.entries(labels).sort(), sum([values])]),
    )
    .sort();

test.each(['pprof', 'json'])('%s reads back as it was written', async (format) => {
  await fc.assert(
    fc.asyncProperty(profile, async (written) => {
      const read = await readProfile(await renderBytes(written, format));
      expect([linesOf(read), read.pageSize]).toEqual([linesOf(written), written.pageSize]);
    }),
  );
});

test.each(['stacks', 'allocinfo'])('%s reads back with its total', async (format) => {
  await fc.assert(
    fc.asyncProperty(
      profile.filter((each) => totalOf(each).inuseBytes > 0),
      async (written) => {
        const read = await readProfile(await renderBytes(written, format), {
          pageSize: written.pageSize,
        });
        expect([totalOf(read).inuseBytes, read.warnings]).toEqual([
          totalOf(written).inuseBytes,
          undefined,
        ]);
      },
    ),
  );
});

// These two files stand for what users have saved. Never regenerate them.
test.each(['version-1.json', 'version-1.pprof'])('%s opens whole', async (name) => {
  const read = await readProfile(fixturePath(name));
  expect(JSON.parse(await renderText(read, 'json', { sort: 'times' }))).toMatchObject({
    ...JSON.parse(fixtureText('version-1.json')),
    version: expect.any(Number),
  });
});

test('a later version, and a wrong shape, are named', async () => {
  const changed = (from, to) =>
    readProfile(Buffer.from(fixtureText('version-1.json').replace(from, to)));
  await expect(changed('"version":1', '"version":99')).rejects.toThrow(
    /format version 99.*update trace-pages/,
  );
  await expect(changed('"inuseBytes":12288', '"inuseBytes":"x"')).rejects.toThrow(
    /samples\[0\]\.inuseBytes is not a whole number/,
  );
});

test.each([
  ['pprof', gunzipSync(fs.readFileSync(fixturePath('version-1.pprof')))],
  ['json', fs.readFileSync(fixturePath('version-1.json'))],
])(
  'damaged %s is refused with a code, or can be shown; cut, it is always refused',
  async (_, bytes) => {
    await fc.assert(
      fc.asyncProperty(fc.nat(bytes.length - 3), fc.nat(255), async (at, value) => {
        await expect(readProfile(bytes.subarray(0, at))).rejects.toBeInstanceOf(TracePagesError);
        const damaged = Buffer.from(bytes).fill(value, at, at + 1);
        const read = await readProfile(damaged).catch((error) =>
          expect(error).toBeInstanceOf(TracePagesError),
        );
        if (read) await Promise.all([renderText(read, 'top'), encodePprof(read)]);
      }),
    );
  },
);

describe("another tool's pprof", () => {
  function encodeWith(...types) {
    const stringTable = new pprofFormat.StringTable();
    const id = (text) => stringTable.dedup(text);
    const message = {
      sampleType: types.map((type) => ({ type: id(type), unit: id('count') })),
      function: [
        { id: 7, name: id('inner'), filename: id('a.js') },
        { id: 2 ** 40, name: id('outer') },
      ],
      location: [
        {
          id: 9,
          line: [
            { functionId: 7, line: 3 },
            { functionId: 2 ** 40, line: 4 },
          ],
        },
      ],
      sample: [
        { locationId: [9], value: [2, 100], label: [{ key: id('kind'), str: id('closure') }] },
      ],
    };
    return new pprofFormat.Profile({ ...message, stringTable }).encode();
  }

  test("Node's heap profile has two values and no mappings", async () => {
    const read = await readProfile(encodeWith('objects', 'space'));
    expect(read.measured).toEqual(['inuseObjects', 'inuseBytes']);
    expect(read.samples[0].labels.other_kind).toBe('closure');
    expect(await renderText(read, 'folded')).toBe('outer;inner 100\n');
  });

  test('a CPU profile is refused', async () => {
    await expect(readProfile(encodeWith('samples', 'cpu'))).rejects.toThrow(
      /profile of samples and cpu, not of memory/,
    );
  });
});

test('a merge is the sum, and less one part it is the other', () => {
  fc.assert(
    fc.property(twoProfiles, ([a, b]) => {
      const merged = mergeProfiles([a, b]);
      expect(sum(merged.samples)).toEqual(sum([...a.samples, ...b.samples]));
      expect(sum(difference(a, merged).samples)).toEqual(sum(b.samples));
      expect(difference(a, a).samples).toEqual([]);
    }),
  );
});

test('a difference matches stacks across reboots and rebuilds', () => {
  const boot = (name, address, pid, bytes) =>
    profileOf([{ ...sampleOf('x', { pid }, bytes), stack: [{ name, address, offset: pid }] }]);
  const change = difference(boot('f.isra.0', 1n, 1, 12_288), boot('f.isra.3', 2n, 2, 4096));
  expect(change.samples).toMatchObject([{ inuseBytes: -8192, stack: [{ name: 'f' }] }]);
});

test('a merge keeps only the values that every input has, and every warning', async () => {
  const merged = await readProfile(['version-1.json', 'show_handles.txt'].map(fixturePath));
  expect(totalOf(merged)).toEqual({
    allocObjects: 0,
    allocBytes: 0,
    inuseObjects: 0,
    inuseBytes: 1241 * 4096,
  });
  expect(merged.notes.join()).toMatch(
    /Input 1\. Accuracy: .*Left out, as not every input has them/,
  );
  await expect(
    readProfile(['show_stacks.txt', 'show_stacks-counts.txt'].map(fixturePath)),
  ).rejects.toThrow(/no value in common/);
});
