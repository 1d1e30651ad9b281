// /proc/kallsyms, indexed in place: only the names that are asked for become strings.
import { paced, steps } from '../profile/pacing';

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

/** Addresses, with where each one's line starts. */
class SymbolList {
  addresses: Address[] = [];
  lines: number[] = [];
  private sorted = true;

  add(address: Address, line: number): void {
    const last = this.addresses[this.addresses.length - 1] ?? -Infinity;
    // Of several names for one address, the kernel prints the first.
    if (address === last) return;
    this.sorted &&= address > last;
    this.addresses.push(address);
    this.lines.push(line);
  }

  /** The position of the last symbol at or below the address, or -1. */
  floor(address: Address): number {
    this.sort();
    let [low, high] = [0, this.addresses.length];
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
    [this.addresses, this.lines, this.sorted] = [[], [], true];
    for (const index of order) this.add(addresses[index] ?? 0, lines[index] ?? 0);
  }
}

export class Kallsyms {
  private readonly core = new SymbolList();
  private readonly modules = new SymbolList();
  /** The kernel's own code, or undefined when the kernel hides its addresses. */
  readonly text?: Range;

  private constructor(private readonly bytes: Buffer) {
    this.text = this.between('_stext', '_etext');
  }

  static async parse(bytes: Buffer): Promise<Kallsyms> {
    const symbols = new Kallsyms(bytes);
    let line = 0;
    await paced(steps(bytes.length, CHUNK_BYTES), (chunk) => {
      for (let end; line < chunk + CHUNK_BYTES && (end = bytes.indexOf(NEWLINE, line)) >= 0; ) {
        const address = addressAt(bytes, line);
        // Hidden addresses are 0, and per-CPU variables have small offsets.
        if (address < 0)
          (bytes[end - 1] === CLOSING_BRACKET ? symbols.modules : symbols.core).add(address, line);
        line = end + 1;
      }
    });
    return symbols;
  }

  lookup(address: Address): KernelSymbol | undefined {
    const inCore = this.text && address >= this.text.start && address < this.text.end;
    const list = inCore ? this.core : this.modules;
    const index = list.floor(address);
    const [start, next, line] = [list.addresses[index], list.addresses[index + 1], list.lines[index]];
    if (start === undefined || line === undefined) return undefined;

    const end = this.bytes.indexOf(NEWLINE, line);
    const [name = '', module] = this.bytes.toString('utf8', line + NAME_COLUMN, end).split('\t');
    const size = next === undefined ? undefined : next - start;
    return { name, offset: address - start, size, module: module?.slice(1, -1) };
  }

  addressOf(name: string): Address | undefined {
    return this.startsOf(`${name}\n`, 1)[0];
  }

  between(first: string, last: string): Range | undefined {
    const [start, end] = [this.addressOf(first), this.addressOf(last)];
    return start === undefined || end === undefined ? undefined : { start, end };
  }

  /** The smallest range that holds all functions with these names. `*` ends a prefix. */
  span(...names: string[]): Range | undefined {
    const starts = names.flatMap((name) =>
      name.endsWith('*')
        ? this.startsOf(name.slice(0, -1))
        : [...this.startsOf(`${name}\n`, 1), ...this.startsOf(`${name}.isra`, 1)],
    );
    if (starts.length === 0) return undefined;
    const last = this.core.floor(Math.max(...starts));
    const end = this.core.addresses[last + 1];
    return end === undefined ? undefined : { start: Math.min(...starts), end };
  }

  private startsOf(prefix: string, most = Infinity): Address[] {
    const found: Address[] = [];
    for (let at = 0; found.length < most && (at = this.bytes.indexOf(prefix, at + 1)) >= 0; ) {
      const line = at - NAME_COLUMN;
      const startsName = line === 0 || this.bytes[line - 1] === NEWLINE;
      const end = this.bytes.indexOf(NEWLINE, at);
      // A .cold part lies far from its function.
      if (!startsName || this.bytes.subarray(at, end).includes('.cold')) continue;
      const address = addressAt(this.bytes, line);
      if (address < 0 && this.bytes[end - 1] !== CLOSING_BRACKET) found.push(address);
    }
    return found;
  }
}
