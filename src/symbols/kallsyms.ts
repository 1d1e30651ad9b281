// /proc/kallsyms, indexed in place: only the names that are asked for become strings.
import { paced, steps } from '../support/pacing';

/** A kernel address as a signed number. Those of code are near enough to 2^64 to be exact. */
export type Address = number;

export interface Range {
  readonly start: Address;
  readonly end: Address;
}

export interface KernelSymbol {
  readonly name: string;
  readonly offset: number;
  readonly size?: number;
  readonly module?: string;
}

export const toAddress = (word: bigint): Address => Number(BigInt.asIntN(64, word));
export const toWord = (address: Address): bigint => BigInt.asUintN(64, BigInt(address));

const NEWLINE = 0x0a;
const DOLLAR = 0x24;
const CLOSING_BRACKET = 0x5d;
const NAME_COLUMN = 19;
const CHUNK_BYTES = 4096;

function hex32(text: Buffer, start: number): number {
  let value = 0;
  for (let at = start; at < start + 8; at++) {
    const code = text[at] ?? 0;
    value = (value << 4) | ((code & 15) + 9 * (code >> 6));
  }
  return value;
}

function addressAt(text: Buffer, line: number): Address {
  return hex32(text, line) * 2 ** 32 + (hex32(text, line + 8) >>> 0);
}

/** With a compiler's suffixes, other than .cold: that part lies far from its function. */
function patternOf(names: readonly string[]): RegExp {
  const alternatives = names.map((name) => name.replace('*', '\\w*')).join('|');
  return new RegExp(`^(${alternatives})(\\.(isra|constprop|llvm)\\.\\d+)*$`);
}

/** Addresses, with where each one's line starts. */
class SymbolList {
  addresses: Float64Array;
  lines: Uint32Array;
  private length = 0;
  private sorted = true;

  /** Room that is never used is never touched, and so costs nothing. */
  constructor(capacity: number) {
    [this.addresses, this.lines] = [new Float64Array(capacity), new Uint32Array(capacity)];
  }

  add(address: Address, line: number): void {
    const last = this.length === 0 ? -Infinity : (this.addresses[this.length - 1] ?? 0);
    // Of several names for one address, the kernel prints the first.
    if (address === last) return;
    this.sorted &&= address > last;
    this.addresses[this.length] = address;
    this.lines[this.length++] = line;
  }

  finish(): void {
    this.addresses = this.addresses.subarray(0, this.length);
    this.lines = this.lines.subarray(0, this.length);
  }

  /** The position of the last symbol at or below the address, or -1. */
  floor(address: Address): number {
    this.sort();
    let low = 0;
    let high = this.addresses.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.addresses[middle] ?? 0) <= address) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  private sort(): void {
    if (this.sorted) return;
    const { addresses, lines } = this;
    const order = [...addresses.keys()].sort((a, b) => (addresses[a] ?? 0) - (addresses[b] ?? 0));
    [this.addresses, this.lines, this.length, this.sorted] = [
      addresses.slice(),
      lines.slice(),
      0,
      true,
    ];
    for (const index of order) this.add(addresses[index] ?? 0, lines[index] ?? 0);
    this.finish();
  }
}

export class Kallsyms {
  private readonly core: SymbolList;
  private readonly modules: SymbolList;
  /** The addresses of the functions that were asked for by name. */
  readonly landmarks = new Map<string, Address>();
  /** The kernel's own code, or undefined when the kernel hides its addresses. */
  text?: Range;

  private constructor(private readonly bytes: Buffer) {
    const mostLines = Math.ceil(bytes.length / NAME_COLUMN);
    [this.core, this.modules] = [new SymbolList(mostLines), new SymbolList(mostLines)];
  }

  /** Only the functions named in `wanted` can be looked up by name. `*` ends a prefix. */
  static async parse(bytes: Buffer, wanted: readonly string[] = []): Promise<Kallsyms> {
    const symbols = new Kallsyms(bytes);
    const names = [...wanted, '_text', '_stext', '_etext'];
    const pattern = patternOf(names);
    const beginnings = new Set(names.map((name) => Buffer.from(name).readInt32LE()));
    let line = 0;
    await paced(steps(bytes.length, CHUNK_BYTES), (chunk) => {
      for (
        let end;
        line < chunk + CHUNK_BYTES && (end = bytes.indexOf(NEWLINE, line)) >= 0;
        line = end + 1
      ) {
        const address = addressAt(bytes, line);
        // Hidden addresses are 0, and per-CPU variables have small offsets.
        if (address >= 0) continue;
        const inModule = bytes[end - 1] === CLOSING_BRACKET;
        const start = line + NAME_COLUMN;
        // arm64's modules mark their code and data with symbols such as $x and $d.
        if (bytes[start] === DOLLAR) continue;
        (inModule ? symbols.modules : symbols.core).add(address, line);

        if (inModule || end - start < 4 || !beginnings.has(bytes.readInt32LE(start))) continue;
        const name = bytes.toString('latin1', start, end);
        if (pattern.test(name)) symbols.landmarks.set(name, address);
      }
    });
    symbols.core.finish();
    symbols.modules.finish();
    const [start, end] = ['_stext', '_etext'].map((name) => symbols.landmarks.get(name));
    if (start !== undefined && end !== undefined) symbols.text = { start, end };
    return symbols;
  }

  lookup(address: Address): KernelSymbol | undefined {
    const inCore = this.text && address >= this.text.start && address < this.text.end;
    const list = inCore ? this.core : this.modules;
    const index = list.floor(address);
    const start = list.addresses[index];
    const next = list.addresses[index + 1];
    const line = list.lines[index];
    if (start === undefined || line === undefined) return undefined;

    const end = this.bytes.indexOf(NEWLINE, line);
    const text = this.bytes.toString('utf8', line + NAME_COLUMN, end);
    const tab = inCore ? -1 : text.indexOf('\t');
    return {
      name: tab < 0 ? text : text.slice(0, tab),
      offset: address - start,
      size: next === undefined ? undefined : next - start,
      module: tab < 0 ? undefined : text.slice(tab + 2, -1),
    };
  }

  /** The smallest range that holds all functions with these names. */
  span(...names: string[]): Range | undefined {
    const pattern = patternOf(names);
    const starts = [...this.landmarks]
      .filter(([name]) => pattern.test(name))
      .map(([, start]) => start);
    if (starts.length === 0) return undefined;
    const last = this.core.floor(Math.max(...starts));
    const end = this.core.addresses[last + 1];
    return end === undefined ? undefined : { start: Math.min(...starts), end };
  }
}
