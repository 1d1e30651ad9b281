import fc from 'fast-check';
import { IntMap } from '../../src/support/int-map';

test('an IntMap answers as a Map does, as it grows', () => {
  const key = fc.oneof(fc.integer(), fc.integer({ min: -50, max: 50 }));
  fc.assert(
    fc.property(fc.array(key, { minLength: 3000 }), fc.array(key), (stored, others) => {
      const [ours, theirs] = [new IntMap(), new Map()];
      for (const map of [ours, theirs]) stored.forEach((each, index) => map.set(each, index));
      const asked = [...stored, ...others];
      expect(asked.map((each) => ours.get(each))).toEqual(asked.map((each) => theirs.get(each)));
    }),
    { numRuns: 10 },
  );
});
