import { findPageArray } from '../../src/tracer/bpf/page-array';

const [STRUCT, GIB_FRAMES] = [64n, 2 ** 18];
const inGib = (...ranges) =>
  ranges.map(([start, end]) => ({ start: start * GIB_FRAMES, end: end * GIB_FRAMES }));

/** `others` are other mappings, as offsets from the array's first struct page and lengths. */
function search(architecture, base, memory, frame, others = [], mapped = memory) {
  const first = base + BigInt(memory[0].start) * STRUCT;
  const readable = [
    ...mapped.map(({ start, end }) => [
      base + BigInt(start) * STRUCT,
      BigInt(end - start) * STRUCT,
    ]),
    ...others.map(([offset, length]) => [first + offset, length]),
  ];
  let lowest = first;
  const isReadable = (address) => {
    if (address < lowest) lowest = address;
    return readable.some(([start, length]) => address >= start && address < start + length);
  };
  const anyPage = base + BigInt(frame) * STRUCT;
  const found = findPageArray({ anyPage, structBytes: STRUCT, memory, architecture, isReadable });
  return { isRight: found === base, readBelow: first - lowest };
}

const ARM64 = 0xfffffbffff000000n;
const RIGHT = { isRight: true, readBelow: 8n };

test('a mapping below the array is not taken for it, and is never read', () => {
  const others = [[-(2n ** 26n), 2n ** 21n]];
  expect(search('arm64', ARM64, inGib([1, 9]), 2 * GIB_FRAMES, others)).toEqual(RIGHT);
});

test('nor is the start of a later range of RAM', () => {
  expect(search('arm64', ARM64, inGib([1, 3], [5, 16]), 15 * GIB_FRAMES)).toEqual(RIGHT);
});

test('on x86-64 a block of memory need not be there to its end', () => {
  const [blocks, present] = [inGib([0, 2], [2, 4], [4, 200]), inGib([0, 2.5], [4, 199])];
  expect(search('x64', 0xffffea0000000000n, blocks, 190 * GIB_FRAMES, [], present)).toEqual(RIGHT);
});

test('on x86-64 it is found though some listed RAM has no struct pages, and on arm64 not guessed', () => {
  const [listed, present] = [inGib([1, 3], [4, 24], [64, 128]), inGib([1, 3], [4, 24])];
  const frame = 20 * GIB_FRAMES;
  expect(search('arm64', ARM64, listed, frame, [], present).isRight).toBe(false);
  [listed[0].start, present[0].start] = [0, 0];
  expect(search('x64', 0xffffea0000000000n, listed, frame, [], present).isRight).toBe(true);
});
