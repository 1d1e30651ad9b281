import { parseSymbol } from '../profile/frame-text';
import { madeUpStack, NO_STACK, type Frame, type Mapping, type Stack } from '../profile/model';
import { toWord, type Address, type Kallsyms } from './kallsyms';
import { kernelMapping, moduleMappings } from './mappings';

const TRACER_FRAME =
  /^(bpf_(prog|trampoline|get_stack|trace_run)|_+bpf_(trace|get_stack)|__traceiter_)/;
const UNKNOWN_STACK = madeUpStack(NO_STACK);

function frameOf(address: Address, symbol: Frame | undefined): Frame {
  const word = toWord(address);
  const { name = `0x${word.toString(16)}`, offset, size, module } = symbol ?? {};
  return { name, address: word, offset, size, module };
}

/** Turns the addresses of the running kernel into frames. */
export class Symbolizer {
  /** By the low 32 bits of the address, which are enough, and far quicker as a key. */
  private readonly coreFrames = new Map<number, Frame>();
  private readonly moduleFrames = new Map<string, Frame>();
  private readonly modulesSeen = new Set<string>();
  private readonly knownMappings = new Map<string | undefined, Mapping>();

  constructor(private readonly kallsyms: Kallsyms) {}

  /**
   * Keeps what the kernel called an address outside its own code. A module's init code is freed
   * at once, and the module may be unloaded, so kallsyms could not name it later. The epoch counts
   * the modules loaded since the start.
   */
  noteSymbol(address: Address, epoch: number, text: string): void {
    const symbol = parseSymbol(text);
    if (symbol) this.moduleFrames.set(`${epoch} ${address}`, frameOf(address, symbol));
  }

  stackOf(depth: number, addressAt: (index: number) => Address, epoch: number): Stack {
    let first = 0;
    while (first < depth && this.isTracerFrame(addressAt(first), epoch)) first++;
    if (first === depth) return UNKNOWN_STACK;
    // Sized at once: a growing array would take twice the room, for as long as the tracer runs.
    const stack = new Array<Frame>(depth - first);
    for (let index = first; index < depth; index++)
      stack[index - first] = this.frameAt(addressAt(index), epoch);
    return stack;
  }

  async mappings(): Promise<Mapping[]> {
    const known = this.knownMappings;
    if (!known.has(undefined)) known.set(undefined, await kernelMapping(this.kallsyms));
    const missing = new Set([...this.modulesSeen].filter((module) => !known.has(module)));
    for (const mapping of await moduleMappings(missing)) known.set(mapping.module, mapping);
    return [...known.values()];
  }

  private inCore(address: Address): boolean {
    const { text } = this.kallsyms;
    return text !== undefined && address >= text.start && address < text.end;
  }

  // The allocator is never a module, so a leading frame outside the kernel is one of our programs.
  private isTracerFrame(address: Address, epoch: number): boolean {
    if (!this.kallsyms.text) return false;
    return !this.inCore(address) || TRACER_FRAME.test(this.frameAt(address, epoch).name);
  }

  private frameAt(address: Address, epoch: number): Frame {
    if (this.inCore(address) || !this.kallsyms.text) {
      const key = address | 0;
      let frame = this.coreFrames.get(key);
      if (!frame)
        this.coreFrames.set(key, (frame = frameOf(address, this.kallsyms.lookup(address))));
      return frame;
    }
    const key = `${epoch} ${address}`;
    // After a module is loaded, the list from the start may name what used to be at the address.
    const frame =
      this.moduleFrames.get(key) ??
      frameOf(address, epoch === 0 ? this.kallsyms.lookup(address) : undefined);
    this.moduleFrames.set(key, frame);
    if (frame.module !== undefined) this.modulesSeen.add(frame.module);
    return frame;
  }
}
