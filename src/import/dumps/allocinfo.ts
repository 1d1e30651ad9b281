// /proc/allocinfo, versions 1.0 and 2.0, also after sort, tail or numfmt.
import { corrupt } from '../../support/errors';
import { sizeFrom } from '../../support/units';
import { detached } from '../input/text';
import { DumpParser, type Dump, type DumpFormat } from './parser';

const NUMBERS = String.raw`^(-?)(\d+(?:[.,]\d+)?(?: ?[KMGTP](?:i?B?)| ?B)?)\*?\s+(\d+)\*?`;
const ROW_START = new RegExp(String.raw`${NUMBERS}(\s|$)`);
const ROW = new RegExp(
  String.raw`${NUMBERS}\s+(\S+?)(?::(\d+))?\s+(?:\[(\S+)\]\s*|module:(\S+)\s+)?func:(\S+)(.*)$`,
);
const VERSION = /^allocinfo - version: (\d+)\.\d+/;
const MOST_WRAPPED_LINES = 4;

class AllocinfoParser extends DumpParser {
  private pieces: string[] = [];
  private rowStartedAt = 0;
  private isRounded = false;

  line(text: string, number: number, isCut: boolean): void {
    const major = VERSION.exec(text)?.[1];
    if (Number(major) > 2)
      throw corrupt(`line ${number}: ${text} is newer than this trace-pages can read`);
    if (ROW_START.test(text)) {
      this.end();
      [this.pieces, this.rowStartedAt] = [[text], number];
    } else if (this.continuesRow(text)) {
      this.pieces.push(text);
    } else {
      if (text !== '') this.end();
      if (/(^| )func:\w/.test(text) || (isCut && /^-?\d/.test(text)))
        this.warnings.add(number, 'skipped a piece of a row', text);
    }
  }

  end(): void {
    const { pieces } = this;
    this.pieces = [];
    if (pieces.length === 0) return;
    // Mail wraps at a space, which it drops; a terminal wraps anywhere.
    const text = pieces.reduce(
      (row, piece) =>
        row + (/^(\[|func:|accurate:)/.test(piece) || /^\S+\s+\d+$/.test(row) ? ' ' : '') + piece,
    );
    const [
      ,
      minus,
      size = '',
      calls = '',
      file = '',
      line,
      bracketed,
      named,
      name = '',
      pairs = '',
    ] = ROW.exec(detached(text)) ?? [];
    // numfmt writes a comma in some locales, and never more than one digit after it.
    const bytes = sizeFrom(size.replace(/,(?=\d\D)/, '.'));
    // The kernel prints a count that has gone below zero as unsigned.
    const objects = Number(BigInt.asIntN(64, BigInt(calls)));
    if (bytes === undefined || !Number.isSafeInteger(objects))
      return this.warnings.add(this.rowStartedAt, 'skipped a row that is cut or unreadable', text);

    this.isRounded ||= /[KMGTP]/.test(size);
    // Without debug info, trace-pages writes `fn+0xoff` in place of the file and line.
    const offset = /\+(0x[0-9a-f]+)$/.exec(file)?.[1];
    const where =
      line === undefined
        ? { offset: offset ? Number(offset) : undefined }
        : { source: [{ function: name, file, line: Number(line) }] };
    const labels = /\saccurate:no\b/.test(pairs) ? { accurate: 'no' } : {};
    this.hold(
      [{ name, module: bracketed ?? named, ...where }],
      labels,
      objects,
      minus ? -bytes : bytes,
    );
  }

  result(): Dump {
    const hasInaccurate = [...this.samples.tallies()].some(
      (tally) => tally.labels.accurate === 'no',
    );
    const notes = [
      'Rows are summed as they stand, so slab counts twice: as pages, and as the objects in them.',
      this.isRounded && 'Sizes with a suffix were rounded before they were saved.',
      hasInaccurate && 'The kernel marks some rows accurate:no: only their changes can be trusted.',
    ].filter((note) => typeof note === 'string');
    return { profile: this.profile('allocinfo', ['inuseObjects', 'inuseBytes'], notes) };
  }

  private continuesRow(text: string): boolean {
    if (text === '' || this.pieces.length === 0 || this.pieces.length > MOST_WRAPPED_LINES)
      return false;
    if (!this.pieces.join('').includes('func:')) return true;
    return /^(\w{0,40} )?\w*:\w+$/.test(text)
      ? !text.includes('func:')
      : /^\w+$/.test(text) && (this.pieces.at(-1)?.length ?? 0) >= 60;
  }
}

export const allocinfo: DumpFormat = {
  signature:
    /^allocinfo - version: \d|^-?\d\S*( \w?i?B)?\s+\d+\*?\s+\S+ (\S+ )?func:\S|^(\[\S+\] )?func:\w+$/,
  Parser: AllocinfoParser,
};
