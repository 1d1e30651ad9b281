// The typed reader, on made-up images of a kernel's memory: whole ones, and damaged ones.
import fc from 'fast-check';
import { fileUseIn } from '../../dist/explain/collect/census/file-use';
import { HostPaths } from '../../dist/explain/collect/census/host-paths';
import { hostDentries, slabUseOfCgroups } from '../../dist/explain/collect/census/slab-use';
import { dyingGroupsIn } from '../../dist/explain/collect/census/dying-cgroups';
import { HostFiles } from '../../dist/host/host-files';
import { parseMountinfo } from '../../dist/host/mounts';
import { fieldAt } from '../../dist/kernel-memory/layout';
import { cgroupsIn, objectsIn } from '../../dist/kernel-memory/objects';
import { Unreadable, unlessUnreadable } from '../../dist/kernel-memory/window';
import {
  DIRECT_MAP,
  FRAMES,
  IN_IMAGE,
  KERNELS,
  MemoryImage,
  PAGE,
  SECRET,
} from '../support/memory-image';

const LONG_NAME = 'a-name-that-is-too-long-for-its-dentry-to-hold.log';
const PATHS = new HostPaths(
  new HostFiles('/nowhere'),
  parseMountinfo('1 1 254:1 / /srv rw - ext4 /dev/vda1 rw'),
);

function furnished(kernel?: string) {
  const image = new MemoryImage(kernel);
  const disk = image.filesystem('vda1', 254, 1);
  const logs = image.file('log', image.file('var', disk));
  const files = {
    short: image.file('app.log', logs, { pages: 100 }),
    long: image.file(LONG_NAME, logs, { pages: 50, links: 0 }),
  };
  const missing = Array.from({ length: 60 }, (_, n) => image.dentry(`.part-${n}`, logs));
  const root = image.cgroup('');
  const slice = image.cgroup('system.slice', root);
  const unit = image.cgroup('db.service', slice);
  const dying = [1, 2, 3].map((n) => image.cgroup(`job-${n}.scope`, slice, { isDying: true }));
  const frame = Math.floor(disk.dentry / PAGE);
  // The root, two folders and two files come first in that slab, and are charged to nobody.
  const charges = image.charge(frame, [...Array(5).fill(0), ...Array(37).fill(unit.objcg)]);
  return { image, disk, logs, files, missing, root, slice, unit, dying, frame, charges };
}

const objectsOf = (image) => objectsIn(image.reader(), image.dentries);
const pathOf = (image, { mapping }) => objectsOf(image).files.ofMapping(mapping).place?.path;

describe.each(Object.keys(KERNELS))('with slab marked as in Linux %s', (kernel) => {
  const { image, files, missing } = furnished(kernel);

  test("a page's mapping leads to its file", () => {
    const { files: reader } = objectsOf(image);
    expect([files.short, files.long].map(({ mapping }) => reader.ofMapping(mapping))).toMatchObject(
      [
        {
          place: { path: '/var/log/app.log' },
          pages: 100,
          isDeleted: false,
          filesystem: { device: '254:1', name: 'vda1' },
        },
        { place: { path: `/var/log/${LONG_NAME}` }, pages: 50, isDeleted: true },
      ],
    );
  });

  test('every dentry of a slab is read, also one that lies across two pages', () => {
    const { dentries } = objectsOf(image);
    expect(missing.some(({ dentry }) => (dentry % PAGE) + 192 > PAGE)).toBe(true);
    expect(missing.map(({ dentry }) => dentries.at(dentry).name)).toEqual(
      missing.map((_, n) => `.part-${n}`),
    );
  });

  test.each([
    ["a program's page", 190 * PAGE],
    ["a device's registers", 100 * PAGE],
    ['the end of RAM', FRAMES * PAGE],
    ['a null pointer', 0],
    ['a pointer that leads out of the map of RAM', -1],
  ])('it refuses %s', (_, address) => {
    expect(() => image.reader().pointerAt(address)).toThrow(Unreadable);
  });
});

test('a poisoned page of a slab is not read, and the other page is', () => {
  const { image, frame } = furnished();
  image.poison(frame + 1);
  expect(() => image.reader().pointerAt((frame + 1) * PAGE)).toThrow(Unreadable);
  expect(image.reader().pointerAt(frame * PAGE)).toBe(0);
});

describe('what is stale gives no name', () => {
  test.each([
    ['a dead dentry', ({ files }) => [files.short.dentry, { 'd_lockref.count': -128 }]],
    [
      'a length that is not that of the name',
      ({ files }) => [files.short.dentry, { 'd_name.len': 3 }],
    ],
    [
      "a name in a program's page",
      ({ files }) => [files.short.dentry, { 'd_name.name': { to: 190 * PAGE } }],
    ],
    [
      'a dentry that another inode has taken',
      ({ files }) => [files.short.dentry, { d_inode: { to: files.long.inode } }],
    ],
    [
      'a parent in another cache',
      ({ files }) => [files.short.dentry, { d_parent: { to: files.long.inode } }],
    ],
    [
      'a loop of parents',
      ({ logs, files }) => [logs.dentry, { d_parent: { to: files.short.dentry } }],
    ],
    ['a root that is cut off from the tree', ({ disk }) => [disk.dentry, { d_flags: 0x20 }]],
  ])('%s', (_, change) => {
    const made = furnished();
    const [dentry, values] = change(made);
    made.image.set(dentry, 'dentry', values);
    expect(pathOf(made.image, made.files.short)).toBeUndefined();
  });
});

test('a name that is not UTF-8 is escaped, and a memfd has only a name', () => {
  const { image, logs } = furnished();
  const odd = image.file(Buffer.from([0x61, 0xff, 0xfe]), logs);
  const memfd = image.file('memfd:a/b', { superblock: logs.superblock });
  expect([pathOf(image, odd), pathOf(image, memfd)]).toEqual(['/var/log/a\\xff\\xfe', 'memfd:a/b']);
});

test('a charge leads to its cgroup, through an obj_cgroup or not, and with its flags', () => {
  const { image, unit, root, dying, files } = furnished();
  const cgroups = cgroupsIn(image.reader());
  const paths = [unit.memcg, unit.objcg, unit.objcg + 2, root.objcg, files.short.inode, 0].map(
    (owner) => cgroups.chargedTo(owner)?.path,
  );
  expect(paths).toEqual([...Array(3).fill('/system.slice/db.service'), '/', undefined, undefined]);
  expect([...cgroups.all(100)].filter(({ isDying }) => isDying)).toHaveLength(dying.length);
  expect([...cgroups.all(2)]).toHaveLength(3);
});

test.each([
  ['an entry with a tag', 16, { slabobj_ext: fieldAt(0, 128) }],
  ['entries in the objects', 192, { 'slab.obj_exts_in_object': fieldAt(8 * 40 + 31, 1) }],
  ['tags while profiling is on', 16, { 'slabobj_ext._ctref': fieldAt(0, 64) }],
  ['no tags while it is off', 8, { 'slabobj_ext._ctref': fieldAt(0, 64) }],
])("each object's charge is found with %s", (_, stride, types) => {
  const { image, frame, unit, slice } = furnished();
  for (const [path, field] of Object.entries(types)) image.types.set(path, field);
  const array = image.charge(frame, [0, unit.objcg, slice.objcg], stride);
  if (stride === 16) image.ram.writeBigUInt64LE(IN_IMAGE, array + 24);
  const { slabs } = objectsOf(image);
  expect(slabs.chargesIn(slabs.startingAt(frame)).slice(0, 4)).toEqual([
    0,
    unit.objcg,
    slice.objcg,
    0,
  ]);
});

test('a kernel that lacks a field says which', () => {
  const { image } = furnished();
  image.types.delete('dentry.d_iname');
  expect(() => objectsOf(image)).toThrow('this kernel has no dentry.d_iname or dentry.d_shortname');
});

/** All that the census does with the reader, on every slab and object that there was. */
async function everythingIn({ image, files, unit, dying }) {
  const objects = objectsOf(image);
  const cgroups = cgroupsIn(objects.memory);
  const sampleOf = ({ mapping }, { objcg }) => ({
    mapping,
    cgroup: cgroups.chargedTo(objcg),
    pages: 1,
    draw: 0,
    flags: 0,
    isShmem: false,
  });
  const ofFiles = [sampleOf(files.short, unit), sampleOf(files.long, dying[0])];
  const samples = [...image.slabFrames]
    .filter((frame) => frame % 2 === 0)
    .map((frame) => {
      const cache = unlessUnreadable(() => objects.memory.slabAt(frame * PAGE).cache);
      return { frame, cache, pages: 2, draw: 0 };
    });
  const cacheNames = new Map([
    [image.dentries, 'dentry'],
    [image.inodes, 'inode'],
    [image.general, 'kmalloc-128'],
  ]);
  const sampling = { objects, paths: PATHS, cacheNames, samples, stride: 1 };
  return {
    files: await fileUseIn(objects, PATHS, ofFiles, 1),
    dentries: await hostDentries(sampling),
    ofUnit: (await slabUseOfCgroups(sampling, cgroups, [unit.memcg])).get(unit.memcg),
    dying: await dyingGroupsIn(objects, cgroups, PATHS, ofFiles.slice(1)),
  };
}

describe("a cgroup's share of a file of 100 pages, when a sample of one in 2 has met it only 20 times", () => {
  async function pagesFound(strideOfOthers, { isSeenElsewhere = false } = {}) {
    const { image, files, unit, dying } = furnished();
    const objects = objectsOf(image);
    const cgroups = cgroupsIn(objects.memory);
    const sampleIn = ({ objcg }) => ({
      ...{ mapping: files.short.mapping, cgroup: cgroups.chargedTo(objcg) },
      ...{ pages: 1, draw: 0, flags: 0, isShmem: false },
    });
    const samples = Array.from({ length: 20 }, () => sampleIn(unit));
    if (isSeenElsewhere) samples.push(sampleIn(dying[0]));
    const [file] = await fileUseIn(objects, PATHS, samples, 2, { id: unit.memcg, strideOfOthers });
    return file.bytes / PAGE;
  }

  test("is all of it, if the rest would have shown in another cgroup's sample", async () =>
    expect(await pagesFound(2)).toBe(100));

  test('is what the sample says, if the rest may have been missed', async () =>
    expect(await pagesFound(100)).toBe(40));

  test('is what the sample says, if another cgroup has some', async () =>
    expect(await pagesFound(2, { isSeenElsewhere: true })).toBe(40));
});

test('a whole image gives files, lookups, caches and dying cgroups at their sizes', async () => {
  const { files, dentries, ofUnit, dying } = await everythingIn(furnished());
  expect(files).toMatchObject([
    { path: '/srv/var/log/app.log', bytes: 100 * PAGE, isExact: true, isLasting: true },
    { path: `/srv/var/log/${LONG_NAME}`, bytes: 50 * PAGE, isDeleted: true, isLasting: false },
  ]);
  expect(dentries[0]).toEqual({
    path: '/srv/var/log',
    filesystem: 'ext4',
    cache: 'dentry',
    state: 'missing',
    pattern: '.part-*',
    count: 60,
    bytes: 60 * 192,
  });
  expect(ofUnit.slabCaches).toEqual([{ name: 'dentry', objects: 37, bytes: 37 * 200 }]);
  expect(dying).toEqual([
    {
      pattern: '/system.slice/job-*.scope',
      count: 3,
      pins: [{ pattern: `/srv/var/log/${LONG_NAME}`, count: 1 }],
    },
  ]);
});

describe('no damage makes it crash, loop, or read what it must not', () => {
  const MOST_COPIES = 200_000;
  const word = fc.oneof(
    // Into RAM, the hole in it, and past its end; mostly aligned, as real pointers are.
    fc.nat((FRAMES + 8) * PAGE).map((at) => DIRECT_MAP + BigInt(at)),
    fc.nat(24 * 64).map((at) => DIRECT_MAP + BigInt(64 * at)),
    fc.constantFrom(0n, 1n, 2n ** 64n - 1n, IN_IMAGE, DIRECT_MAP, 0xdead000000000100n),
    fc.bigInt(0n, 2n ** 64n - 1n),
  );
  // A word that is in use is overwritten with another, or with a copy of one, which makes loops.
  const damage = fc.array(fc.tuple(fc.nat(), fc.oneof(word, fc.nat())), {
    minLength: 1,
    maxLength: 60,
    size: 'max',
  });
  const overwrite = (buffer, places, changes) => {
    for (const [place, value] of changes) {
      const bits =
        typeof value === 'bigint' ? value : buffer.readBigUInt64LE(places[value % places.length]);
      buffer.writeBigUInt64LE(bits, places[place % places.length]);
    }
  };
  const wordsIn = (start, bytes) =>
    Array.from({ length: bytes / 8 }, (_, index) => start + 8 * index);
  const whole = furnished().image;
  const inUse = [...whole.slabFrames]
    .flatMap((frame) => wordsIn(frame * PAGE, PAGE))
    .filter((at) => whole.ram.readBigUInt64LE(at) !== 0n);

  const survives = (seed, harm) =>
    fc.assert(
      fc.asyncProperty(
        damage,
        fc.constantFrom(...Object.keys(KERNELS)),
        async (changes, kernel) => {
          const made = furnished(kernel);
          harm(made.image, changes);
          const found = JSON.stringify(await everythingIn(made));
          expect(made.image.copies).toBeLessThan(MOST_COPIES);
          if (made.image.arePagesTrue) expect(found).not.toContain(SECRET);
        },
      ),
      { seed, numRuns: 400 },
    );

  test(
    'in the objects',
    () => survives(1, (image, changes) => overwrite(image.ram, inUse, changes)),
    120_000,
  );

  test(
    'in the struct pages',
    () =>
      survives(2, (image, changes) => {
        image.arePagesTrue = false;
        overwrite(image.pages, wordsIn(0, 32 * 64), changes);
      }),
    120_000,
  );
});
