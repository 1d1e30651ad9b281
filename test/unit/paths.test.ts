// From places in filesystems to the host's paths, their sums by folder, and the outputs that show them.
import fs from 'node:fs';
import { wholeProfile } from '../../src/explain/account/whole-profile';
import { fileParts, mainPathIn } from '../../src/explain/account/paths';
import { FILE_RULES } from '../../src/explain/collect/census/file-use';
import { HostPaths } from '../../src/explain/collect/census/host-paths';
import { patternOf } from '../../src/explain/collect/census/name-pattern';
import { RollUp } from '../../src/explain/collect/census/roll-up';
import { writeExplanationText } from '../../src/explain/output/text';
import { writeHtml } from '../../src/export/html/write';
import { encodePprof } from '../../src/export/pprof/encode';
import { HostFiles } from '../../src/host/host-files';
import { parseMountinfo } from '../../src/host/mounts';
import { volumeOf } from '../../src/profile/workloads/volumes';
import { expectWhole, pathIn } from '../support/accounts';
import { scratchFolder } from '../support/cli';
import { pageOpener } from '../support/html-page';
import { goPprof } from '../support/pprof-readers';
import { MIB } from '../support/profiles';
import { explanationOf, fileUse, readingsWith } from '../support/readings';

const scratch = scratchFolder();
const open = pageOpener(scratch);
const POD = '/var/lib/kubelet/pods/0f0e0d0c-0b0a-0908-0706-050403020100/volumes/kubernetes.io~';

test.each([
  [`${POD}empty-dir/scratch/a/b`, 'emptyDir "scratch"'],
  [`${POD}csi/pvc-17/mount/base`, 'volume "pvc-17"'],
  ['/var/lib/docker/volumes/pgdata/_data/base', 'volume "pgdata"'],
  ['/home/a/.local/share/containers/storage/volumes/cache/_data', 'volume "cache"'],
  [
    `/run/containerd/io.containerd.grpc.v1.cri/sandboxes/${'a'.repeat(64)}/shm/x`,
    'volume "/dev/shm"',
  ],
  ['/var/lib/kubelet/pods', undefined],
  ['/srv/volumes/music/_data', undefined],
])('%s is in %s', (path, name) => expect(volumeOf(path)?.name).toBe(name));

test.each([
  [['.part-ab', '.part-cd', '.part-ef', '.part-gh', '.part-ij', 'other'], '.part-*'],
  [
    ['s1700001.lock', 's1700022.lock', 's1700333.lock', 's1704444.lock', 's1755555.lock'],
    's*.lock',
  ],
  [Array(9).fill('.gitignore'), '.gitignore'],
  [['😀a', '😀b', '😁c', '😁d', '😂e'], undefined],
  [['.part-a', '.part-b'], undefined],
])('the pattern of %j is %s', (names, pattern) => expect(patternOf(names)).toBe(pattern));

describe("a file's path on the host", () => {
  const paths = new HostPaths(
    new HostFiles('/nowhere'),
    parseMountinfo(`2 1 8:1 /srv/www /var/www rw - ext4 /dev/sda1 rw
1 1 8:1 / / rw - ext4 /dev/sda1 rw
3 1 0:30 /@home /home\\040dirs rw - btrfs /dev/sdb rw
4 1 8:32 / /var/lib/kubelet/plugins/csi/globalmount rw - xfs /dev/sdc rw
5 1 8:32 / ${POD}csi/pvc-17/mount rw - xfs /dev/sdc rw
6 1 0:50 / /mnt/a rw - nfs4 server:/a rw
7 1 0:50 / /mnt/b rw - nfs4 server:/b rw`),
  );
  const pathOf = (device, path, isInMainTree = true) => {
    const filesystem = { device, name: 'disk' };
    return paths.ofFile({
      filesystem,
      inodeNumber: 12,
      place: path && { filesystem, path, isInMainTree },
    }).path;
  };

  test.each([
    ['by the mount of the whole filesystem', '8:1', '/srv/www/a', '/srv/www/a'],
    ['in a subvolume', '0:30', '/@home/ann/a', '/home dirs/ann/a'],
    [
      'outside the subvolume that is mounted',
      '0:30',
      '/@homely/a',
      'files of disk that no mount shows',
    ],
    ['by the mount that names a volume', '8:32', '/base', `${POD}csi/pvc-17/mount/base`],
    ['by its number, once its name is dropped', '0:30', undefined, '/home dirs/[inode 12]'],
    ['in no folder', '0:1', 'SYSV0000002a', 'System V shared memory'],
  ])('%s', (_, device, path, expected) => expect(pathOf(device, path)).toBe(expected));

  test('is not guessed where two exports share a filesystem', () => {
    expect(pathOf('0:50', '/a.txt', false)).not.toMatch(/^\/mnt/);
  });
});

test('small files rise into their folders, but not out of their filesystem, and no byte is lost', () => {
  const entries = new RollUp(FILE_RULES);
  entries.add(fileUse('/data/big', 50), '/data');
  for (let n = 0; n < 1000; n++) entries.add(fileUse(`/data/mail/${n % 100}/${n}`, 0.125), '/data');
  entries.add(fileUse('/data/odd/one', 1), '/data');
  expect(
    entries
      .reduce(10 * MIB)
      .map(({ path, bytes, files }) => [path, bytes / MIB, files])
      .sort(),
  ).toEqual([
    ['/data', 1, 1],
    ['/data/big', 50, 1],
    ['/data/mail', 125, 1000],
  ]);
});

test.each([
  ['one file', { '/var/log/app/a.log': 95, '/var/log/b': 2, '/usr/x': 3 }, '/var/log/app/a.log'],
  [
    'files of one folder',
    { '/var/log/app/a': 50, '/var/log/app/b': 45, '/usr/x': 5 },
    '/var/log/app',
  ],
  [
    'a volume',
    { [`${POD}empty-dir/v/x/a`]: 50, [`${POD}empty-dir/v/x/b`]: 50 },
    `${POD}empty-dir/v`,
  ],
  [
    'nothing that is large',
    Object.fromEntries([...'abcde'].map((name) => [`/${name}/x`, 20])),
    undefined,
  ],
])('the path to name for %s', (_, sizes, expected) => {
  const parts = fileParts(Object.entries(sizes).map(([path, mib]) => fileUse(path, mib)));
  expect(mainPathIn(parts, 100 * MIB)?.name).toBe(expected);
});

describe('the outputs', () => {
  const ODD = '/srv/db/<img src=x onerror=alert(1)>\u001b[2J\n';
  const files = [
    fileUse('/srv/db/table', 2000, { dirtyBytes: 500 * MIB }),
    fileUse(ODD, 1000),
    fileUse('/srv/logs', 500, { isFile: false, isExact: false, files: 700 }),
  ];
  const contents = { files, dentries: [], containerRoots: [] };
  const explanation = explanationOf(readingsWith({}, { contents }));

  test("a folder has its files' sum, which is an estimate if it rests on a sample", () => {
    expectWhole(explanation);
    expect(
      ['/srv', '/srv/db/table'].map((path) => pathIn(explanation, 'page-cache', path)),
    ).toMatchObject([
      { bytes: 3500 * MIB, dirtyBytes: 500 * MIB, count: 702, basis: 'estimated' },
      { bytes: 2000 * MIB, basis: 'counted' },
    ]);
  });

  test('two samples give no growth to a path, nor to what the paths leave', () => {
    const watched = explanationOf(readingsWith({ Cached: 4100 }, { contents }), {
      before: readingsWith(),
    });
    const { growthBytes, parts } = watched.categories.find(({ name }) => name === 'page-cache');
    expect([growthBytes, parts.map((part) => part.growthBytes)]).toEqual([
      100 * MIB,
      [undefined, undefined],
    ]);
  });

  test('the text has a name as text', () => {
    const text = writeExplanationText(explanation).join('');
    expect(text).toContain('      /srv/db/<img src=x onerror=alert(1)>\\x1b[2J\\x0a\n');
    expect(text).toContain('/srv/db/table (500.0 MiB dirty)');
  });

  test('pprof opens a folder into its files', async () => {
    fs.writeFileSync(scratch('all.pb.gz'), await encodePprof(wholeProfile(explanation)));
    const top = goPprof(
      '-top',
      '-cum',
      '-unit=MB',
      '-sample_index=inuse_space',
      scratch('all.pb.gz'),
    );
    expect(top).toMatch(/ 3000MB +\S+ +\[page-cache: \/srv\/db\]/);
    expect(top).toMatch(/ 2000MB +\S+ +\[page-cache: \/srv\/db\/table\]/);
    expect(top).toMatch(/of 8192MB total/);
    expect(top).toContain('/srv/db/\\x3cimg src=x onerror=alert\\x281\\x29\\x3e\\x1b[2J\\x0a]');
  });

  test('the picture opens a folder into its files, and Escape goes up one', async () => {
    const page = await open(writeHtml({ explanation }).join(''));
    const titles = () =>
      page.locator('.tile').evaluateAll((tiles) => tiles.map(({ title }) => title.split(':')[0]));
    for (const name of ['page-cache', '/srv', '/srv/db'])
      await page.locator(`.tile[title^="${name}:"]`).press('Enter');
    expect(await titles()).toEqual([
      '/srv/db/table',
      '/srv/db/<img src=x onerror=alert(1)>\\x1b[2J\\x0a',
    ]);
    expect(await page.locator('img').count()).toBe(0);
    await page.keyboard.press('Escape');
    expect(await titles()).toEqual(['/srv/db', '/srv/logs']);
  });
});
