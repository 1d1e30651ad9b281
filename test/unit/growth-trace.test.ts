import { sizesFor } from '../../src/explain/growth-trace';
import { MIB } from '../support/profiles';

test.each([
  [1024, 256 * MIB],
  [60, 10 * MIB],
  [30, 1],
])(
  'with %d MiB available, a trace may take %d bytes, which leaves room for its heap',
  (mib, bytes) => {
    expect(sizesFor(mib * MIB).maxMemory).toBe(bytes);
  },
);
