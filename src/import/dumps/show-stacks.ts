// The files in /sys/kernel/debug/page_owner_stacks. A count comes after its stack.
import type { Stack } from '../../profile/model';
import { corrupt } from '../../support/errors';
import type { Role } from './feed';
import { handleStack, looksLikeData, NO_FRAMES, StackBuilder } from './frames';
import { DumpParser, type Dump, type DumpFormat } from './parser';
import { LastReading } from './readings';

const COUNTS = /^(?:stack_count: *(\d{1,15}))? *(?:(?:curr_)?nr_base_pages: *(\d{1,15}))?$/;
const HANDLE = /^handle: *(-?\d+)$/;

class ShowStacksParser extends DumpParser {
  // Functions of one name can make different stacks read the same.
  protected readonly reading = new LastReading(false);
  private readonly frames = new StackBuilder();
  private readonly stacksByHandle = new Map<string, Stack>();
  private readonly has = { objects: false, pages: false };
  /** Where the record that is still waiting for its count began. */
  private openedAt?: number;
  private handle?: string;
  private blanks = 0;
  private spacing = Infinity;

  line(text: string, number: number, isCut: boolean): Role {
    // In a double-spaced paste, every line has one blank after it, and a record's end has more.
    if (text === '') {
      this.blanks++;
      return 'apart';
    }
    const follows = this.blanks;
    this.blanks = 0;
    this.spacing = this.frames.depth > 0 ? Math.min(this.spacing, follows) : this.spacing;
    if (this.frames.depth > 0 && follows > this.spacing) this.end();

    const [, handle] = HANDLE.exec(text) ?? [];
    const [, objects, pages] = COUNTS.exec(text) ?? [];
    if (isCut && (handle ?? objects ?? pages))
      this.warnings.add(number, 'the file ends without a newline, so this number may be cut', text);

    if (handle !== undefined) return this.takeHandle(handle, number);
    if (objects === undefined && pages === undefined) return this.takeFrame(text, number);
    this.takeCounts(objects, pages, number);
    return 'closes';
  }

  override isPiece(text: string, isCut: boolean): boolean {
    return looksLikeData(text) || (isCut && this.openedAt !== undefined);
  }

  end(): void {
    if (this.openedAt !== undefined)
      this.warnings.add(this.openedAt, 'skipped a stack that has lost its count');
    this.frames.take();
    this.openedAt = this.handle = undefined;
  }

  result(): Dump {
    const { objects, pages } = this.has;
    const notes =
      pages || !objects ? [] : ['stack_count counts allocations, so this dump has no sizes.'];
    const measured = [
      ...(objects ? ['inuseObjects' as const] : []),
      ...(pages ? ['inuseBytes' as const] : []),
    ];
    return {
      profile: this.profile('show_stacks', { measured, notes }),
      stacksByHandle: this.stacksByHandle,
    };
  }

  private takeFrame(text: string, number: number): Role {
    // A frame ends the record before it, but any other line leaves a handle waiting for its count.
    if (this.handle && !looksLikeData(text) && this.openedAt !== undefined) return 'stray';
    if (this.handle) this.end();
    if (!this.frames.add(text, number, true)) return 'stray';
    this.openedAt ??= number;
    return this.openedAt === number ? 'opens' : 'extends';
  }

  private takeHandle(name: string, number: number): Role {
    if (this.handle) this.end();
    const { stack } = this.frames.take();
    this.handle = name;
    if (stack !== NO_FRAMES) this.stacksByHandle.set(name, stack);
    this.openedAt = stack === NO_FRAMES ? number : undefined;
    return stack === NO_FRAMES ? 'opens' : 'closes';
  }

  private takeCounts(objects: string | undefined, pages: string | undefined, number: number): void {
    const [hasObjects, hasPages] = [objects !== undefined, pages !== undefined];
    if (
      (this.has.objects || this.has.pages) &&
      (hasObjects !== this.has.objects || hasPages !== this.has.pages)
    )
      throw corrupt(
        `line ${number}: it mixes stack_count with nr_base_pages, which cannot be added up`,
      );
    Object.assign(this.has, { objects: hasObjects, pages: hasPages });

    const { stack, lines } = this.handle
      ? { stack: handleStack(this.handle), lines: [this.handle] }
      : this.frames.take();
    if (lines.length > 0) this.reading.note(lines.join());
    if (stack === NO_FRAMES)
      this.warnings.add(number, 'this count is included, but has lost its stack');
    this.hold(stack, {}, Number(objects ?? 0), Number(pages ?? 0) * this.pageSize);
    this.openedAt = this.handle = undefined;
  }
}

export const showStacks: DumpFormat = {
  name: "page_owner's show_stacks",
  clues: ['nr_base_pages:', 'stack_count:', 'handle: '],
  startsWithFrames: true,
  signature: /^(nr_base_pages|stack_count|handle): *-?\d/,
  Parser: ShowStacksParser,
};
