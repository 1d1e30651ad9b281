// The output of bcc's memleak, from Python or from libbpf-tools.
import { counted } from '../../support/units';
import type { Role } from './feed';
import { NO_FRAMES, StackBuilder } from './frames';
import { DumpParser, type Dump, type DumpFormat } from './parser';
import { LastReading } from './readings';

const REPORT = /\[[\d: ]+\] Top (\d+) stacks/;
const CHATTER =
  /^(Attaching to |Tracing outstanding |done$|addr = \w+ size = \d+$|using default object)/;
const ENTRY = /^(\d{1,15}) bytes in (\d{1,15}) allocations?\b/;
// Python 3 once printed the whole stack as one bytes literal.
const LITERAL = /^b'(.*)'$/;

class MemleakParser extends DumpParser {
  // Stacks that differ only in their addresses can read the same.
  protected readonly reading = new LastReading(false);
  private readonly frames = new StackBuilder();
  private entry?: { number: number; bytes: number; objects: number; saidLost: boolean };
  private reports = 0;
  private top?: string;
  private hasEntries = false;
  /** Where the reports begin that have no entry so far. */
  private emptyFrom?: number;

  line(text: string, number: number): Role {
    const [, top] = REPORT.exec(text) ?? [];
    const [, bytes, objects] = ENTRY.exec(text) ?? [];
    if (top !== undefined) {
      this.end();
      this.reading.startStretch(number, true);
      [this.top, this.emptyFrom] = [top, this.emptyFrom ?? number];
      this.reports++;
      return 'apart';
    }
    if (bytes !== undefined) {
      this.end();
      this.entry = { number, bytes: Number(bytes), objects: Number(objects), saidLost: false };
      [this.hasEntries, this.emptyFrom] = [true, undefined];
      return 'opens';
    }
    if (CHATTER.test(text)) return this.entry && text.startsWith('addr') ? 'extends' : 'apart';
    if (!this.entry) return 'stray';
    this.entry.saidLost ||= text === 'stack information lost';
    return text === 'stack information lost' || this.takeFrames(text, number) ? 'extends' : 'stray';
  }

  end(): void {
    const { entry } = this;
    const { stack, lines } = this.frames.take();
    this.entry = undefined;
    if (!entry) return;
    if (stack === NO_FRAMES && !entry.saidLost)
      this.warnings.add(entry.number, 'this entry is counted, but has no stack');
    if (lines.length > 0) this.reading.note(lines.join());
    this.hold(stack, {}, entry.objects, entry.bytes);
  }

  result(): Dump {
    if (this.hasEntries && this.emptyFrom !== undefined)
      this.warnings.add(
        this.emptyFrom,
        'the reports from here on are empty or cut, so the one before is used',
      );
    const isSeries = this.reports > 1;
    const notes = [
      `memleak lists only its top ${this.top ? counted(Number(this.top), 'stack') : 'stacks'}, and can count memory twice: as pages and as slab objects.`,
      isSeries &&
        `Each of its ${this.reports} reports is a whole snapshot, so only the last is used.`,
    ];
    return { profile: this.profile('memleak', { notes, isSeries }) };
  }

  private takeFrames(text: string, number: number): boolean {
    const lines = LITERAL.exec(text)?.[1]?.split(/(?:\\[nt])+/) ?? [text];
    const understood = lines.filter(Boolean).map((line) => this.frames.add(line, number));
    return understood.every(Boolean);
  }
}

export const memleak: DumpFormat = {
  name: "memleak's output",
  clues: ['] Top ', ' allocations from'],
  signature: /\[[\d: ]+\] Top \d+ stacks|^\d+ bytes in \d+ allocations?\b/,
  Parser: MemleakParser,
};
