// From the kernel's keys to labels. The layouts are the BPF object's own.
import { loadAddon } from '../../src/tracer/bpf/addon';
import { inspectBpfObject } from '../../src/tracer/bpf/image';
import { SiteKeys } from '../../src/tracer/sites/site-keys';

const HASH_MULTIPLIER = 0x9e3779b1;
const STACKS = [
  { frames: [{ name: 'first' }], kind: 'anon' },
  { frames: [{ name: 'second' }], kind: 'anon' },
  { frames: [{ name: 'third' }], kind: 'pipe' },
];

async function decode(...keys) {
  const layouts = await inspectBpfObject(loadAddon(), (bpf) => bpf.layouts);
  const loaded = { bpf: { layouts }, settings: {}, plan: { machine: { possibleCpus: 1 } } };
  const siteKeys = new SiteKeys(loaded, new Set(['pid']), { cache() {} }, (id) => STACKS[id]);
  const bytes = Uint8Array.from(keys.flatMap((key) => [...layouts.site_key.encode(key)]));
  const decoder = siteKeys.decoderOf(Buffer.from(bytes.buffer));
  return keys.map((_, index) => decoder(index));
}

(process.platform === 'linux' ? describe : describe.skip)('site keys', () => {
  test('sites share their labels when only their stacks differ, unless those differ in kind', async () => {
    const sites = await decode(...[0, 1, 2].map((stack) => ({ stack, pid: 7 })));
    expect(sites.map(({ stack, labels }) => [stack[0].name, labels.kind, labels.pid])).toEqual([
      ['first', 'anon', 7],
      ['second', 'anon', 7],
      ['third', 'pipe', 7],
    ]);
    expect(sites[1].labels).toBe(sites[0].labels);
  });

  test('keys with the same hash keep their own labels', async () => {
    const sites = await decode({ pid: 1, gfp: HASH_MULTIPLIER }, { pid: 2, gfp: 0 });
    expect(sites.map(({ labels }) => [labels.pid, labels.gfp])).toEqual([
      [1, '0x9e3779b1'],
      [2, '0x0'],
    ]);
  });
});
