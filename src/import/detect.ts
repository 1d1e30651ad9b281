// What a file is, going by its content alone.
import { unknownFormat } from '../support/errors';
import { allocinfo } from './dumps/allocinfo';
import { memleak } from './dumps/memleak';
import { pageOwner } from './dumps/page-owner';
import type { DumpFormat } from './dumps/parser';
import { showStacks } from './dumps/show-stacks';
import { sorted } from './dumps/sorted';
import { peek } from './input/bytes';
import { LIMITS } from './input/limits';
import { cleaned, lineTooLong } from './input/text';

const DUMP_FORMATS = [pageOwner, showStacks, sorted, allocinfo, memleak];
const SUPPORTED =
  'pprof, trace-pages JSON, page_owner, show_stacks, page_owner_sort, allocinfo or memleak output';

const FOREIGN_MAGIC: readonly (readonly [hex: string, what: string])[] = [
  ['fd377a585a', 'compressed with xz: pipe it in through xzcat'],
  ['28b52ffd', 'compressed with zstd: pipe it in through zstdcat'],
  ['425a68', 'compressed with bzip2: pipe it in through bzcat'],
  ['504b0304', 'a zip archive: unpack it first'],
  ['7f454c46', 'an ELF file, not a profile'],
  ['50455246494c4532', 'perf.data, which trace-pages does not read'],
  ['fffe0000', 'in UTF-32: save it as UTF-8'],
  ['0000feff', 'in UTF-32: save it as UTF-8'],
];

const LOOK_ALIKES: readonly (readonly [RegExp, string])[] = [
  [
    /page (last )?allocated via order/,
    "the kernel log's dump of single pages, not /sys/kernel/debug/page_owner",
  ],
  [
    /^heap profile:|^--- heapz/m,
    'a heap profile in the old text form: convert it with go tool pprof -proto',
  ],
  [/pinned for \d+ us|Failure detected at/, "page_pinner's events, which are not memory in use"],
  [/^<!doctype html/im, 'HTML: save a profile as pprof or JSON to read it again'],
  [
    /^\s*(\[<\w+>\] )?\S+\+0x\w+\/0x\w+/m,
    'stacks without the counts or headers that go with them; was it cut?',
  ],
];

export function refuseForeignBinary(start: Buffer): void {
  const hex = start.toString('hex', 0, 8);
  const what = FOREIGN_MAGIC.find(([magic]) => hex.startsWith(magic))?.[1];
  if (what) throw unknownFormat(`it is ${what}`);
  if (start.toString('latin1', 257, 262) === 'ustar')
    throw unknownFormat('it is a tar archive: unpack it first');
}

/** The format of the first line that only one format has, and the whole text again. */
export async function detectDump(
  blocks: AsyncGenerator<string>,
): Promise<{ format: DumpFormat; blocks: AsyncGenerator<string> }> {
  let format: DumpFormat | undefined;
  let [number, previous] = [0, ''];
  const { head, whole } = await peek(blocks, (block, length) => {
    for (const line of block.replace(/\n$/, '').split('\n')) {
      number++;
      if (line.length > LIMITS.lineCharacters) throw lineTooLong(`line ${number}`);
      const text = cleaned(line);
      // The telling line may have been wrapped.
      const joined = `${previous} ${text}`;
      format = DUMP_FORMATS.find(({ signature }) => signature.test(text) || signature.test(joined));
      if (format) return true;
      previous = text;
    }
    return length > LIMITS.detectionCharacters;
  });
  if (format) return { format, blocks: whole };

  const text = head.join('');
  if (text.trim() === '') throw unknownFormat('it is empty');
  const what = LOOK_ALIKES.find(([pattern]) => pattern.test(text.slice(0, 2 ** 14)))?.[1];
  throw unknownFormat(what ? `it is ${what}` : `it is text, but not ${SUPPORTED}`);
}
