import { parseSymbol } from '../profile/frame-text';
import { madeUpStack, NO_STACK, type Frame, type Mapping, type Stack } from '../profile/model';
import { toAddress, toWord, type Address, type Kallsyms } from './kallsyms';
import { kernelMapping, moduleMappings } from './mappings';

const TRACER_FRAME = /^(bpf_(prog|trampoline|get_stack|trace_run)|_+bpf_(trace|get_stack)|__traceiter_)/;
const UNKNOWN_STACK = madeUpStack(NO_STACK);

/** Turns the addresses of the running kernel into frames. */
export class Symbolizer {
  private readonly coreFrames = new Map<Address, Frame>();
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
    if (symbol) this.moduleFrames.set(`${epoch} ${address}`, { ...symbol, address: toWord(address) });
  }

  stackOf(addresses: readonly Address[], epoch: number): Stack {
    const frames = addresses.map(
      (address) => this.coreFrames.get(address) ?? this.frameAt(address, epoch),
    );
    const first = frames.findIndex((frame) => !this.isTracerFrame(frame));
    if (first < 0) return UNKNOWN_STACK;
    const stack = frames.slice(first);
    for (const { module } of stack) if (module !== undefined) this.modulesSeen.add(module);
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
  private isTracerFrame(frame: Frame): boolean {
    if (!this.kallsyms.text) return false;
    const inCore = this.inCore(toAddress(frame.address ?? 0n));
    return !inCore || TRACER_FRAME.test(frame.name);
  }

  private frameAt(address: Address, epoch: number): Frame {
    const key = `${epoch} ${address}`;
    const noted = this.moduleFrames.get(key);
    if (noted) return noted;

    const word = toWord(address);
    const isFixed = this.inCore(address) || !this.kallsyms.text;
    // After a module is loaded, the list from the start may name what used to be at the address.
    const symbol = isFixed || epoch === 0 ? this.kallsyms.lookup(address) : undefined;
    const frame = { name: `0x${word.toString(16)}`, ...symbol, address: word };
    if (isFixed) this.coreFrames.set(address, frame);
    else this.moduleFrames.set(key, frame);
    return frame;
  }
}
