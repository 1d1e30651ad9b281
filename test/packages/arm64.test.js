const { ARM64_16K } = require('../guests/kernels');
const { guestWith } = require('../guests/guest');
const { MIB } = require('../support/profiles');
const { archive, sh } = require('./release');

// Pages of 16 KiB, as a binary that was patched for pages of 4 KiB would not load there.
describe('the archive for arm64', () => {
  const guest = guestWith({
    kernel: ARM64_16K,
    built: [],
    prepare: (folder) =>
      sh(
        'mkdir "$2"; tar -xf "$1" -C "$2" --strip-components=1',
        archive('arm64'),
        `${folder}/archive`,
      ),
    scenarios: ['archive.traces'],
  });

  test('traces in its guest, with its own libraries', () => {
    expect(guest.result('archive.traces')).toEqual({
      pageSize: 16_384,
      heldBytes: 16 * MIB,
      fromSystem: [
        'ld-linux-aarch64.so.1',
        'libc.so.6',
        'libdl.so.2',
        'libm.so.6',
        'libpthread.so.0',
      ],
    });
  });
});
