// One frame, as the kernel, memleak, decode_stacktrace.sh and syzbot print it.
import { parseSymbol } from '../../profile/identity';
import type { Frame } from '../../profile/model';

// `[<addr>]`, `[0xaddr]`, or memleak's `0xaddr` and `3 [<addr>]`. The kernel can withhold the number.
export const LEADING_ADDRESS =
  /^(?:\d+ )?(?:\[<([0-9a-f]{8,16})>\]|\[0x([0-9a-f]{8,16})\]|0x([0-9a-f]{8,16})(?=\s)|\[< *\(_*ptrval_*\)>\])\s*/;
export const MADE_UP = /^\[(overflow|truncated|no stack|unknown|other|handle -?\d+)\]$/;
const PLAIN_NAME = /^(0x[0-9a-f]{8,16}|[A-Za-z_.$][\w.$]*)$/;
// C++, Rust and Go, whose names can have spaces and punctuation.
const QUALIFIED_NAME = /::|^operator\b|^[A-Za-z_][\w.<>]*\(.*\)( const)?$|^[\w./-]+\.\(\*/;
// A module with its build id, or a library or program, whose path can have spaces.
const MODULE = / ?\[([^[\]]+?)(?: [0-9a-f]{40})?\]$/;
const SOURCE_LINE = / (\S+):(\d+)(?: \(discriminator \d+\))?$/;
// Lines of inlined functions come first. Some versions of the script drop the module's brackets.
const PLACE = String.raw`[^\s:]+:[\d?]+(?: \(discriminator \d+\))?`;
const DECODED = new RegExp(String.raw`^(.+?) \((${PLACE}(?: ${PLACE})*)\)(?: ([\w-]+))?$`);
const OFFSET = /^(.+)\+(0x[0-9a-f]+)(?:\/(0x[0-9a-f]+))?$/;

function symbolIn(text: string, isSurelyFrame: boolean): Frame | undefined {
  const symbol = parseSymbol(text);
  if (symbol) return symbol;
  const [, name = text, offset, size] = OFFSET.exec(text) ?? [];
  const isName =
    PLAIN_NAME.test(name) || MADE_UP.test(name) || QUALIFIED_NAME.test(name) || isSurelyFrame;
  if (!isName || name.includes('+0')) return undefined;
  return { name, ...(offset && { offset: Number(offset) }), ...(size && { size: Number(size) }) };
}

/** Also takes a bare name, which may well be a word of prose. */
export function parseFrame(line: string): Frame | undefined {
  const leading = LEADING_ADDRESS.exec(line);
  const hex = leading?.slice(1).find(Boolean);
  let text = line
    .slice(leading?.[0].length)
    .replace(/\s+/g, ' ')
    .replace(/ \[inline\]$/, '');
  const takeEnd = (pattern: RegExp): (string | undefined)[] => {
    const match = MADE_UP.test(text) ? null : pattern.exec(text);
    if (match) text = text.slice(0, match.index);
    return match?.slice(1) ?? [];
  };

  let [module] = takeEnd(MODULE);
  const decoded = DECODED.exec(text);
  if (decoded) [text, module] = [`${decoded[1]} ${decoded[2]}`, module ?? decoded[3]];
  const [file, lineNumber] = takeEnd(SOURCE_LINE);
  if (decoded) text = decoded[1] ?? '';
  module ??= takeEnd(MODULE)[0];
  if (module === 'kernel') module = undefined;

  const isUnnamed = text === '<null sym>' || text === '[unknown]' || (text === '' && !!leading);
  if (isUnnamed)
    return { name: hex && !module ? `0x${hex}` : '[unknown]', ...(module && { module }) };
  const symbol = text === '' ? undefined : symbolIn(text, !!leading && (!!module || !!file));
  return (
    symbol && {
      ...symbol,
      module,
      ...(hex && { address: BigInt(`0x${hex}`) }),
      ...(file && { source: [{ function: symbol.name, file, line: Number(lineNumber) }] }),
    }
  );
}
