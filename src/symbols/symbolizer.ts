import { parseSymbol } from '../profile/identity';
import { madeUpStack, NO_STACK, type Frame, type Mapping, type Stack } from '../profile/model';
import { IntMap } from '../support/int-map';
import { toWord, type Address, type Kallsyms } from './kallsyms';
import { kernelMapping } from './mappings';
import { ModuleLoads } from './module-loads';

const TRACER_FRAME =
  /^(bpf_(prog_[0-9a-f]{16}|trampoline_\d|get_(task_)?stack|trace_run)|_+bpf_(trace|get_(task_)?stack)|get_callchain_entry|__traceiter_|(do_)?perf_trace_)/;
const PROGRAM_AND_TRAMPOLINE = 2;
const UNKNOWN_STACK = madeUpStack(NO_STACK);

// A stack has only the low bits right, for code that is far from the kernel.
const keyOf = (address: Address, epoch: number): string => `${epoch} ${address | 0}`;

const addressNear = (anchor: Address, low: number): Address => anchor + ((low - (anchor | 0)) | 0);

function frameOf(address: Address, symbol: Frame | undefined): Frame {
  const word = toWord(address);
  const { name = `0x${word.toString(16)}`, offset, size, module } = symbol ?? {};
  return { name, address: word, offset, size, module };
}

/** Turns the addresses of the running kernel into frames. */
export class Symbolizer {
  /** By the low 32 bits of the address, which are enough, and far quicker as a key. */
  private readonly coreFrames = new IntMap<Frame>();
  private readonly otherFrames = new Map<string, Frame>();
  /** The low 32 bits of every address that the kernel has said is outside its own code. */
  private readonly noted = new Set<number>();
  private kernel?: Mapping;
  readonly modules = new ModuleLoads();

  constructor(private readonly kallsyms: Kallsyms) {}

  /**
   * Keeps what the kernel called an address outside its own code. A module's init code is freed
   * at once, and the module may be unloaded, so kallsyms could not name it later. The epoch counts
   * the modules loaded since the start.
   */
  noteSymbol(address: Address, epoch: number, text: string): void {
    // Where the kernel had no name, the nearest one in kallsyms would be a wrong one.
    this.otherFrames.set(keyOf(address, epoch), frameOf(address, parseSymbol(text)));
    this.noted.add(address | 0);
    if (this.coreFrames.get(address | 0)) this.coreFrames.set(address | 0, undefined);
  }

  /** `lows` are the low 32 bits of the frames' addresses, which lie within 2 GiB of `anchor`. */
  stackOf(lows: Int32Array, anchor: Address, epoch: number): Stack {
    const first = this.tracerFrames(lows, anchor, epoch);
    if (first === lows.length) return UNKNOWN_STACK;
    // Sized at once: a growing array would take twice the room, for as long as the tracer runs.
    const stack = new Array<Frame>(lows.length - first);
    for (let index = first; index < lows.length; index++) {
      const low = lows[index] ?? 0;
      stack[index - first] =
        this.coreFrames.get(low) ?? this.frameAt(addressNear(anchor, low), epoch);
    }
    return stack;
  }

  async mappings(): Promise<Mapping[]> {
    this.kernel ??= await kernelMapping(this.kallsyms);
    return [this.kernel, ...(await this.modules.mappings())];
  }

  private inCore(address: Address): boolean {
    const { text } = this.kallsyms;
    return (
      text !== undefined &&
      address >= text.start &&
      address < text.end &&
      !this.noted.has(address | 0)
    );
  }

  private tracerFrames(lows: Int32Array, anchor: Address, epoch: number): number {
    let count = 0;
    for (let outside = 0; this.kallsyms.text && count < lows.length; count++) {
      const address = addressNear(anchor, lows[count] ?? 0);
      const isCore = this.inCore(address);
      const known = isCore
        ? this.frameAt(address, epoch)
        : this.otherFrames.get(keyOf(address, epoch));
      // Our programs may have no names, and the next frame can be a driver's.
      const isUnnamed = !isCore && outside++ < PROGRAM_AND_TRAMPOLINE && !known?.module;
      const isOurs = isUnnamed || TRACER_FRAME.test(known?.name ?? '');
      if (!isOurs) break;
    }
    return count;
  }

  private frameAt(address: Address, epoch: number): Frame {
    if (this.inCore(address) || !this.kallsyms.text) {
      const key = address | 0;
      let frame = this.coreFrames.get(key);
      if (!frame)
        this.coreFrames.set(key, (frame = frameOf(address, this.kallsyms.lookup(address))));
      return frame;
    }
    const key = keyOf(address, epoch);
    // After a module is loaded, the list from the start may name what used to be at the address.
    const frame =
      this.otherFrames.get(key) ??
      frameOf(address, epoch === 0 ? this.kallsyms.lookup(address) : undefined);
    this.otherFrames.set(key, frame);
    if (frame.module !== undefined) this.modules.noteFrame(frame.module, epoch);
    return frame;
  }
}
