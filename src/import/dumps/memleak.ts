// The output of bcc's memleak, from Python or from libbpf-tools.
import { SampleSet } from '../../profile/sample-set';
import { looksLikeData, NO_FRAMES, StackBuilder } from './frames';
import { DumpParser, type Dump, type DumpFormat } from './parser';

const REPORT = /^\[[\d: ]+\] Top (\d+) stacks/;
const ENTRY = /^(\d{1,15}) bytes in (\d{1,15}) allocations?\b/;
// Python 3 once printed the whole stack as one bytes literal.
const LITERAL = /^b'(.*)'$/;

class MemleakParser extends DumpParser {
  private readonly frames = new StackBuilder();
  private entry?: { number: number; bytes: number; objects: number; saidLost: boolean };
  private reports = 0;
  private top?: string;
  private hasEntries = false;
  /** The report before the current one, in case the file ends on a heading. */
  private earlier?: { samples: SampleSet; endedAt: number };

  line(text: string, number: number, isCut: boolean): void {
    const [, top] = REPORT.exec(text) ?? [];
    const [, bytes, objects] = ENTRY.exec(text) ?? [];
    if (top !== undefined) {
      this.end();
      if (this.hasEntries) this.earlier = { samples: this.samples, endedAt: number };
      [this.samples, this.top, this.hasEntries] = [new SampleSet(), top, false];
      this.reports++;
    } else if (bytes !== undefined) {
      this.end();
      this.entry = { number, bytes: Number(bytes), objects: Number(objects), saidLost: false };
      this.hasEntries = true;
    } else if (this.entry && text === 'stack information lost') {
      this.entry.saidLost = true;
    } else if (
      !this.takeFrames(text, number) &&
      (looksLikeData(text) || (isCut && /^\d/.test(text)))
    ) {
      this.warnings.add(number, 'skipped a line', text);
    }
  }

  end(): void {
    const { entry } = this;
    const { stack } = this.frames.take();
    this.entry = undefined;
    if (!entry) return;
    if (stack === NO_FRAMES && !entry.saidLost)
      this.warnings.add(entry.number, 'this entry is counted, but has no stack');
    this.hold(stack, {}, entry.objects, entry.bytes);
  }

  result(): Dump {
    if (!this.hasEntries && this.earlier) {
      this.samples = this.earlier.samples;
      this.warnings.add(
        this.earlier.endedAt,
        'the reports from here on are empty or cut, so the one before is used',
      );
    }
    const notes = [
      `memleak lists only its top${this.top ? ` ${this.top}` : ''} stacks, and can count memory twice: as pages and as slab objects.`,
      ...(this.reports > 1
        ? [`Each of its ${this.reports} reports is a whole snapshot, so only the last is used.`]
        : []),
    ];
    return { profile: this.profile('memleak', ['inuseObjects', 'inuseBytes'], notes) };
  }

  private takeFrames(text: string, number: number): boolean {
    const lines = LITERAL.exec(text)?.[1]?.split(/(?:\\[nt])+/) ?? [text];
    return (
      this.entry !== undefined &&
      lines.filter(Boolean).every((line) => this.frames.add(line, number))
    );
  }
}

export const memleak: DumpFormat = {
  signature: /^\[[\d: ]+\] Top \d+ stacks|^\d+ bytes in \d+ allocations?\b/,
  Parser: MemleakParser,
};
