import { Kallsyms, toAddress } from '../../src/symbols/kallsyms';
import { Symbolizer } from '../../src/symbols/symbolizer';

const LISTING = `0000000000001000 A cpu_number
ffffffff81000000 T _stext
ffffffff81000000 T _text
ffffffff81000100 T bpf_trace_run4
ffffffff81000200 t __traceiter_mm_page_alloc
ffffffff81000400 T caller
ffffffff81000300 T __alloc_pages
ffffffff81000500 t bpf_trace_run4.cold
ffffffff81000600 T _etext
ffffffffc0002000 t late_work\t[late]
ffffffffc0001080 t nic_free\t[nic]
ffffffffc0001000 t $x\t[nic]
ffffffffc0001000 t nic_fill\t[nic]
`;
const at = (low) => toAddress(0xffff_ffff_0000_0000n + BigInt(low));
const stackIn = (symbolizer, lows, epoch = 0) =>
  symbolizer.stackOf(Int32Array.from(lows, at), at(lows.at(-1)), epoch);
const parse = (text = LISTING) => Kallsyms.parse(Buffer.from(text), ['bpf_trace_run*']);

test('symbols are found in an unsorted listing, with offsets, sizes and modules', async () => {
  const symbols = await parse();
  expect(symbols.lookup(at(0x81000310))).toEqual({ name: '__alloc_pages', offset: 16, size: 256 });
  expect(symbols.lookup(at(0xc0001008))).toEqual({
    name: 'nic_fill',
    offset: 8,
    size: 128,
    module: 'nic',
  });
  expect(symbols.lookup(at(0x80000000))).toBeUndefined();
  expect(symbols.span('bpf_trace_run*')).toEqual({ start: at(0x81000100), end: at(0x81000200) });
});

test("the tracer's own frames are trimmed", async () => {
  const addresses = [0xc0009000, 0x81000110, 0x81000210, 0x81000310, 0xc0001008];
  const stack = stackIn(new Symbolizer(await parse()), addresses);
  expect(stack.map((frame) => frame.name)).toEqual(['__alloc_pages', 'nic_fill']);
  expect(stack[0].address).toBe(0xffffffff81000310n);
});

test.each([
  ['named', ['bpf_prog_0123_on_bulk_exit+0x8/0x100', 'bpf_trampoline_6442517816+0x96/0x139']],
  ['without names', ['0xffffffffc0009000', '0xffffffffc000a000']],
  ['never noted', []],
])("a hook's stack can start in a module, with our own frames %s", async (_, notes) => {
  const symbolizer = new Symbolizer(await parse());
  const addresses = [0xc0009000, 0xc000a000, 0xc0001008, 0x81000410];
  notes.forEach((text, index) => symbolizer.noteSymbol(at(addresses[index]), 0, text));
  expect(stackIn(symbolizer, addresses).map((frame) => frame.name)).toEqual(['nic_fill', 'caller']);
});

test('an address that the kernel could not name is not given to the nearest module', async () => {
  const symbolizer = new Symbolizer(await parse());
  symbolizer.noteSymbol(at(0xc0009000), 0, '0xffffffffc0009000');
  expect(stackIn(symbolizer, [0x81000310, 0xc0009000])[1].name).toBe('0xffffffffc0009000');
});

test('code far from the kernel is named, though a stack keeps only its low bits', async () => {
  const symbolizer = new Symbolizer(await parse());
  const far = (low) => toAddress(0xffff_8000_0000_0000n + BigInt(low));
  // The low bits of the second are those of a function in the kernel.
  const ours = [0xc0009000, 0x81000420, 0xc000a000];
  for (const low of ours) symbolizer.noteSymbol(far(low), 0, 'bpf_trampoline_1+0x8/0x100');
  symbolizer.noteSymbol(far(0xc000b000), 0, 'bpf_prog_0123_firewall+0x8/0x100');
  expect(stackIn(symbolizer, [...ours, 0x81000310, 0xc000b000])).toMatchObject([
    { name: '__alloc_pages' },
    { name: 'bpf_prog_0123_firewall', address: 0xffff_8000_c000_b000n },
  ]);
});

test('once a module has been loaded, the old listing does not name module addresses', async () => {
  const symbolizer = new Symbolizer(await parse());
  symbolizer.noteSymbol(at(0xc0001008), 2, 'other_init+0x8/0x1000 [other]');
  const nameIn = (epoch) => stackIn(symbolizer, [0x81000310, 0xc0001008], epoch)[1].name;
  expect([0, 1, 2].map(nameIn)).toEqual(['nic_fill', '0xffffffffc0001008', 'other_init']);
});

test('hidden addresses give frames without names, never wrong ones', async () => {
  const hidden = await parse(LISTING.replace(/^\w{16}/gm, '0'.repeat(16)));
  expect(hidden.text).toBeUndefined();
  expect(stackIn(new Symbolizer(hidden), [0x81000310])[0].name).toBe('0xffffffff81000310');
});
