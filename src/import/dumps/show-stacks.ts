// The files in /sys/kernel/debug/page_owner_stacks. A count comes after its stack.
import type { Stack } from '../../profile/model';
import { corrupt } from '../../support/errors';
import { handleStack, looksLikeData, NO_FRAMES, StackBuilder } from './frames';
import { DumpParser, type Dump, type DumpFormat } from './parser';

const COUNTS = /^(?:stack_count: *(\d{1,15}))? *(?:(?:curr_)?nr_base_pages: *(\d{1,15}))?$/;
const HANDLE = /^handle: *(-?\d+)$/;

class ShowStacksParser extends DumpParser {
  private readonly frames = new StackBuilder();
  private readonly stacksByHandle = new Map<string, Stack>();
  private readonly has = { objects: false, pages: false };
  /** Where the record that is still waiting for its count began. */
  private openedAt?: number;
  private handle?: string;
  private blanks = 0;
  private spacing = Infinity;

  line(text: string, number: number, isCut: boolean): void {
    // In a double-spaced paste, every line has one blank after it, and a record's end has more.
    if (text === '') return void this.blanks++;
    const follows = this.blanks;
    this.blanks = 0;
    this.spacing = this.frames.depth > 0 ? Math.min(this.spacing, follows) : this.spacing;
    if (this.frames.depth > 0 && follows > this.spacing) this.end();

    const [, handle] = HANDLE.exec(text) ?? [];
    const [, objects, pages] = COUNTS.exec(text) ?? [];
    if (isCut && (handle ?? objects ?? pages))
      this.warnings.add(number, 'the file ends without a newline, so this number may be cut', text);

    if (handle !== undefined) this.takeHandle(handle, number);
    else if (objects !== undefined || pages !== undefined) this.takeCounts(objects, pages, number);
    else this.takeFrame(text, number, isCut);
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
      profile: this.profile('show_stacks', measured, notes),
      stacksByHandle: this.stacksByHandle,
    };
  }

  private takeFrame(text: string, number: number, isCut: boolean): void {
    if (this.handle) this.end();
    if (this.frames.add(text, number, true)) this.openedAt ??= number;
    else if (looksLikeData(text) || (isCut && this.openedAt !== undefined))
      this.warnings.add(number, 'skipped a line', text);
  }

  private takeHandle(name: string, number: number): void {
    if (this.handle) this.end();
    const { stack } = this.frames.take();
    this.handle = name;
    if (stack !== NO_FRAMES) this.stacksByHandle.set(name, stack);
    this.openedAt = stack === NO_FRAMES ? number : undefined;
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

    const stack = this.handle ? handleStack(this.handle) : this.frames.take().stack;
    if (stack === NO_FRAMES)
      this.warnings.add(number, 'this count is included, but has lost its stack');
    this.hold(stack, {}, Number(objects ?? 0), Number(pages ?? 0) * this.options.pageSize);
    this.openedAt = this.handle = undefined;
  }
}

export const showStacks: DumpFormat = {
  signature: /^(nr_base_pages|stack_count|handle): *-?\d/,
  Parser: ShowStacksParser,
};
