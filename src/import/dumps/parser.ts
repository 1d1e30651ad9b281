// What the parsers of text dumps have in common.
import type { Allocator, Labels, Profile, Stack, ValueName } from '../../profile/model';
import { SampleSet } from '../../profile/sample-set';
import { LIMITS } from '../input/limits';
import { cleaned, detached, lineTooLong } from '../input/text';

export interface DumpOptions {
  readonly pageSize: number;
  /** Labels beyond the usual to keep apart. Each one costs memory. */
  readonly labels: ReadonlySet<string>;
  /** Ages count back from the newest allocation in the dump, whose time this is. */
  readonly ages?: { readonly newestMs: number; readonly limits: readonly number[] };
}

export interface LineReader {
  /** `text` has been cleaned. `isCut` means that the file ends here, without a newline. */
  line(text: string, number: number, isCut: boolean): void;
  end(): void;
  /** Takes undamaged records from `at` on, without splitting them into lines. */
  skipAhead?(block: string, at: number): { at: number; lines: number };
}

const MOST_WARNINGS = 20;
const LONGEST_QUOTE = 60;
const ELISION = /^[[(<]?(\.{3,}|…|snip(ped)?)[\])>]?$/i;

export class Warnings {
  private readonly kept: string[] = [];
  private count = 0;

  add(line: number, problem: string, text?: string): void {
    const quoted =
      text && (text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text);
    if (this.count++ < MOST_WARNINGS)
      this.kept.push(detached(`line ${line}: ${problem}${quoted ? `: ${quoted}` : ''}`));
  }

  list(): string[] {
    const more = this.count - this.kept.length;
    return more > 0 ? [...this.kept, `${more} more lines have such problems`] : [...this.kept];
  }
}

export async function feed(
  blocks: AsyncIterable<string>,
  reader: LineReader,
  warnings: Warnings,
): Promise<void> {
  let number = 0;
  for await (const block of blocks) {
    for (let at = 0; at < block.length;) {
      const skipped = reader.skipAhead?.(block, at);
      if (skipped) [at, number] = [skipped.at, number + skipped.lines];
      if (at >= block.length) break;

      const newline = block.indexOf('\n', at);
      const end = newline < 0 ? block.length : newline;
      number++;
      if (end - at > LIMITS.lineCharacters) throw lineTooLong(`line ${number}`);
      const text = cleaned(block.slice(at, end));
      if (ELISION.test(text)) warnings.add(number, 'something was left out here', text);
      else reader.line(text, number, newline < 0);
      at = end + 1;
    }
  }
  reader.end();
}

export interface Dump {
  readonly profile: Profile;
  /** From show_stacks_handles: the stacks that another file's handles stand for. */
  readonly stacksByHandle?: ReadonlyMap<string, Stack>;
}

export abstract class DumpParser implements LineReader {
  readonly warnings = new Warnings();
  protected samples = new SampleSet();

  constructor(protected readonly options: DumpOptions) {}

  abstract line(text: string, number: number, isCut: boolean): void;
  abstract end(): void;
  abstract result(): Dump;

  protected hold(stack: Stack, labels: Labels, inuseObjects: number, inuseBytes: number): void {
    this.samples.add(stack, labels, { allocObjects: 0, allocBytes: 0, inuseObjects, inuseBytes });
  }

  protected profile(
    source: string,
    measured: ValueName[],
    notes: string[] = [],
    allocator: Allocator = 'page',
  ): Profile {
    const { pageSize } = this.options;
    const [samples, warnings] = [this.samples.samples(), this.warnings.list()];
    return { source, allocator, pageSize, measured, samples, mappings: [], notes, warnings };
  }
}

export interface DumpFormat {
  /** Matches a cleaned line that only this format has. */
  readonly signature: RegExp;
  readonly Parser: new (options: DumpOptions) => DumpParser;
}
