// The output of page_owner_sort: a line of totals for each group, perhaps with one member below.
import type { Labels } from '../../profile/model';
import { detached } from '../input/text';
import { looksLikeData, NO_FRAMES, StackBuilder } from './frames';
import { DumpParser, type Dump, type DumpFormat } from './parser';

const GROUP = /^(\d{1,15}) times(?::$|,\s*(\d{1,15}) pages(?=$|[,:]))/;
const MEMBER = /^(Page |PFN |Slab cache|Charged |handle: )/;

interface Group {
  readonly number: number;
  readonly times: number;
  pages?: number;
  /** The first line, with any that it wrapped onto. */
  title: string;
  titleIsWhole: boolean;
}

class SortedParser extends DumpParser {
  private readonly frames = new StackBuilder();
  private group?: Group;
  /** The start of a line of totals that was wrapped. */
  private opening = '';

  line(piece: string, number: number, isCut: boolean): void {
    const text = this.opening ? `${this.opening} ${piece}` : piece;
    this.opening = /^\d+ times,( \d+)?$/.test(text) && !isCut ? text : '';
    if (this.opening || text === '') return;

    const { group } = this;
    const [, times, pages] = GROUP.exec(text) ?? [];
    if (times !== undefined) {
      this.end();
      const counts = {
        times: Number(times),
        pages: pages === undefined ? undefined : Number(pages),
      };
      this.group = { number, ...counts, title: text, titleIsWhole: text.endsWith(':') };
    } else if (/^\d+( t|$)/.test(text) && (isCut || looksLikeData(text))) {
      this.end();
      this.warnings.add(number, 'skipped a group whose totals are unreadable', text);
    } else if (group && MEMBER.test(text)) {
      // One member's header speaks for the group only in its order, and only where pages are missing.
      const order = /order (\d\d?)(,|$)/.exec(text)?.[1];
      if (order !== undefined) group.pages ??= group.times * 2 ** Number(order);
      group.titleIsWhole = true;
    } else if (group && this.frames.add(text, number)) {
      group.titleIsWhole = true;
    } else if (looksLikeData(text)) {
      this.warnings.add(number, 'skipped a line', text);
    } else if (
      group &&
      !group.titleIsWhole &&
      /(,|PID|TGID|name:|allocated|by)$/.test(group.title)
    ) {
      group.title += ` ${text}`;
    }
  }

  end(): void {
    const { group } = this;
    const { stack } = this.frames.take();
    this.group = undefined;
    if (!group) return;
    if (group.pages === undefined)
      return this.warnings.add(group.number, 'skipped a group that has lost its order');
    if (stack === NO_FRAMES && group.title.endsWith(':'))
      this.warnings.add(group.number, 'this group is counted, but has lost its stack');
    this.hold(
      stack,
      this.labelsIn(detached(group.title)),
      group.times,
      group.pages * this.options.pageSize,
    );
  }

  result(): Dump {
    return { profile: this.profile('page_owner_sort', ['inuseObjects', 'inuseBytes']) };
  }

  private labelsIn(title: string): Labels {
    const pid = (/, TGID (\d{1,9})/.exec(title) ?? /, PID (\d{1,9})/.exec(title))?.[1];
    const comm =
      /, task_comm_name: (.*?)(?:, allocated by [A-Z ]+|, module: \S+)*(?: ?\((?:UN)?RELEASED\))?:?$/.exec(
        title,
      )?.[1];
    return { ...(pid && { pid: Number(pid) }), ...(comm && { comm }) };
  }
}

export const sorted: DumpFormat = { signature: /^\d+ times(:$|, \d+ pages)/, Parser: SortedParser };
