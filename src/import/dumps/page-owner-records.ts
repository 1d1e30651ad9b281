// Splits a page_owner dump into records. A record starts at its header, not at a blank line.
import type { Stack } from '../../profile/model';
import { LIMITS } from '../input/limits';
import { cleaned, detached } from '../input/text';
import { handleStack, looksLikeData, NO_FRAMES, StackBuilder } from './frames';
import type { LineReader, Warnings } from './parser';

/** A header up to its timestamp. Records that share one share the object. */
export interface Header {
  readonly text: string;
  readonly order: number;
  readonly gfp?: string;
  readonly pid?: number;
  readonly tgid?: number;
  readonly comm?: string;
}

/** What follows the PFN line. Records that share one share the object. */
export interface Body {
  readonly text: string;
  readonly stack: Stack;
  readonly cgroup?: string;
}

/** `times` is the rest of the header, from `, ts`. It and `pfnLine` are slices of a large block. */
export type RecordHandler = (header: Header, times: string, pfnLine: string, body: Body) => void;

const START = 'Page allocated via order ';
export const HEADER_START = /^Page allocated via\s+order\s+\d/;
const ORDER = /^Page allocated via\s*order\s*(\d+)(?:,|$)/;
const TRAILER = /^(Page has been migrated|Slab cache page|Charged |handle: -?\d+$)/;
const MAX_ORDER = 30;
const MOST_CACHED_HEADERS = 20_000;
const MOST_LINES_IN_HEAD = 16;

function parseHeader(text: string): Header | undefined {
  const order = Number(ORDER.exec(text)?.[1] ?? NaN);
  if (!(order <= MAX_ORDER)) return undefined;
  // A task's name is not escaped, so it runs to the last parenthesis.
  const [, pid, tgid, comm] =
    /,\s*pid\s*(\d+)(?:,\s*tgid\s*(\d+))?(?:\s*\((.*)\)$)?/s.exec(text) ?? [];
  const gfp = /mask\s*(0x[0-9a-f]+)/.exec(text)?.[1];
  return {
    text,
    order,
    gfp,
    pid: pid ? Number(pid) : undefined,
    tgid: tgid ? Number(tgid) : undefined,
    comm,
  };
}

function timesStart(header: string): number {
  const at = header.lastIndexOf(', ts ');
  return at < 0 ? header.length : at;
}

/** The allocation's time in nanoseconds, as digits. */
export function timestampIn(times: string, field = 'ts'): string | undefined {
  return (field === 'ts' ? /, ts (\d+) ns/ : /, free_ts (\d+) ns/).exec(times)?.[1];
}

interface Draft {
  readonly number: number;
  header: string;
  pfnLine: string;
  headLines: number;
  readonly trailers: string[];
}

export class PageOwnerRecords implements LineReader {
  private readonly headers = new Map<string, Header>();
  private readonly bodies = new Map<string, Body & { lineCount: number }>();
  private readonly frames = new StackBuilder();
  private draft?: Draft;
  private lastLineWasLost = false;
  /** The start of a header that was wrapped before its order. */
  private opening = '';

  constructor(
    private readonly warnings: Warnings,
    private readonly onRecord: RecordHandler,
  ) {}

  skipAhead(block: string, start: number): { at: number; lines: number } {
    let [at, lines] = [start, 0];
    while (block.startsWith(START, at)) {
      const headerEnd = block.indexOf('\n', at);
      const hasPfn = block.startsWith('PFN ', headerEnd + 1);
      const headEnd = hasPfn ? block.indexOf('\n', headerEnd + 1) : headerEnd;
      const end = headerEnd < 0 || headEnd < 0 ? -1 : block.indexOf('\n\n', headEnd);
      if (end < 0 || end - at > LIMITS.lineCharacters) break;

      // Known to be undamaged only if the slow path has already seen the same text.
      const body = this.bodies.get(block.slice(headEnd + 1, end + 1));
      const line = block.slice(at, headerEnd);
      const split = timesStart(line);
      const header = body && this.headerOf(line.slice(0, split));
      if (!body || !header) break;

      this.end();
      this.onRecord(
        header,
        line.slice(split),
        hasPfn ? block.slice(headerEnd + 1, headEnd) : '',
        body,
      );
      lines += 2 + Number(hasPfn) + body.lineCount;
      at = end + 2;
    }
    return { at, lines };
  }

  line(piece: string, number: number, isCut: boolean): void {
    const text = this.opening ? `${this.opening} ${piece}` : piece;
    this.opening = text !== '' && START.startsWith(`${text} `) && !isCut ? text : '';
    if (this.opening || text === '') return;

    if (HEADER_START.test(text)) {
      this.end();
      this.draft = { number, header: text, pfnLine: '', headLines: 1, trailers: [] };
    } else if (this.draft && this.extend(this.draft, text, number)) {
      if (
        isCut &&
        this.frames.depth > 0 &&
        !/\/0x|\]$|\+\d+$/.test(text) &&
        this.draft.trailers.length === 0
      )
        this.warnings.add(number, 'the last frame is cut', text);
    } else if (
      looksLikeData(text) ||
      (isCut && (this.draft !== undefined || START.startsWith(text)) && /^\w+$|^Page/.test(text))
    ) {
      // One warning for a run of lines, such as the end of a record whose header is missing.
      if (!this.lastLineWasLost) this.warnings.add(number, 'skipped a piece of a record', text);
      this.lastLineWasLost = true;
      if (text.startsWith('PFN ') || text.startsWith('Page alloc')) this.end();
      return;
    }
    this.lastLineWasLost = false;
  }

  end(): void {
    const { draft } = this;
    if (!draft) return;
    this.draft = undefined;
    const { stack, lines } = this.frames.take();
    const line = draft.header.replace(/,\s*ts\s*(?=\d* *ns|\d)/, ', ts ');
    const split = timesStart(line);
    const header = this.headerOf(line.slice(0, split));
    if (!header)
      return this.warnings.add(draft.number, 'skipped a record whose order is unreadable', line);

    const body = this.bodyOf(stack, lines, draft.trailers);
    if (body.stack === NO_FRAMES)
      this.warnings.add(draft.number, 'this record is counted, but has lost its stack');
    this.onRecord(header, line.slice(split), draft.pfnLine, body);
  }

  /** Adds a line to the record that is being read, if it can belong there. */
  private extend(draft: Draft, text: string, number: number): boolean {
    const inHead = this.frames.depth === 0 && draft.trailers.length === 0;
    if (TRAILER.test(text))
      return draft.trailers.length < MOST_LINES_IN_HEAD && draft.trailers.push(text) > 0;
    if (text.startsWith('PFN ')) {
      if (!inHead || draft.pfnLine) return false;
      draft.pfnLine = text;
      return true;
    }
    if (draft.trailers.length === 0 && this.frames.add(text, number)) return true;
    if (!inHead || looksLikeData(text) || draft.headLines++ > MOST_LINES_IN_HEAD) return false;

    // Mail wraps at a space, which it drops; a terminal wraps anywhere.
    const joined = (before: string): string =>
      before +
      (/(,|order|mask|pid|tgid|ts)$/.test(before) || /^(ns\b|\(.*\),|\(.*\)$)/.test(text)
        ? ' '
        : '') +
      text;
    if (draft.pfnLine) draft.pfnLine = joined(draft.pfnLine);
    else draft.header = joined(draft.header);
    return true;
  }

  private headerOf(text: string): Header | undefined {
    let header = this.headers.get(text);
    if (header) return header;
    header = parseHeader(detached(cleaned(text)));
    if (this.headers.size >= MOST_CACHED_HEADERS) this.headers.clear();
    if (header) this.headers.set(detached(text), header);
    return header;
  }

  private bodyOf(
    frames: Stack,
    lines: readonly string[],
    trailers: readonly string[],
  ): Body & { lineCount: number } {
    const text = [...lines.map((line) => (line.startsWith('[0x') ? line : ` ${line}`)), ...trailers]
      .map((line) => `${line}\n`)
      .join('');
    const known = this.bodies.get(text);
    if (known) return known;

    const copy = detached(text);
    const handle = /^handle: (-?\d+)$/m.exec(copy)?.[1];
    const stack = frames === NO_FRAMES && handle ? handleStack(handle) : frames;
    const cgroup = /^Charged .*?memcg (.*)$/m.exec(copy)?.[1];
    const body = { text: copy, stack, cgroup, lineCount: lines.length + trailers.length };
    if (stack !== NO_FRAMES) this.bodies.set(copy, body);
    return body;
  }
}
