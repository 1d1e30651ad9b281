// From a profile and what the user asked to see, to the bytes of one format.
import { checkProfile } from '../profile/check';
import type { Profile } from '../profile/model';
import { regroup, withLabelsFor, type GroupKey, type SortKey } from '../profile/transforms/group';
import { selectLargest } from '../profile/transforms/select';
import { writeAllocinfo } from './allocinfo';
import { writeFolded } from './folded';
import type { HtmlContent } from './html/content';
import { writeHtml } from './html/write';
import { writeJson } from './json';
import { encodePprof } from './pprof/encode';
import { writeStacks } from './stacks';
import { writeFailures } from './text/failures';
import { writeSummary } from './text/summary';

export const FORMATS = [
  'pprof',
  'top',
  'stacks',
  'allocinfo',
  'folded',
  'json',
  'html',
  'failures',
] as const;
export type Format = (typeof FORMATS)[number];

const EXTENSIONS: readonly (readonly [RegExp, Format])[] = [
  [/\.(pb\.gz|pb|pprof|prof|pprof\.gz)$/i, 'pprof'],
  [/\.(txt|top)$/i, 'top'],
  [/\.stacks$/i, 'stacks'],
  [/\.(folded|collapsed)$/i, 'folded'],
  [/\.allocinfo$/i, 'allocinfo'],
  [/\.json$/i, 'json'],
  [/\.html?$/i, 'html'],
];

export function formatOfPath(path: string): Format | undefined {
  return EXTENSIONS.find(([pattern]) => pattern.test(path))?.[1];
}

/** With its dot, and both parts of one such as `.pb.gz`. Empty if the name has none. */
export function extensionOf(path: string): string {
  return /(?<=[^/])(\.[a-z]+(?=\.gz$))?\.[a-z][a-z\d]*$/i.exec(path)?.[0] ?? '';
}

export interface View {
  readonly groupBy?: GroupKey;
  readonly sort?: SortKey;
  readonly threshold?: number;
  readonly top?: number;
  readonly skip?: readonly RegExp[];
  /** With these, the summary has a row for each stack: one function may take memory of several kinds. */
  readonly modules?: readonly string[];
  /** The height that the summary should fit in. */
  readonly lines?: number;
  /** A sentence on the host as it is now, for the summary and the HTML page. */
  readonly coverage?: string;
  /** What the HTML page shows beside the profile. */
  readonly html?: HtmlContent;
}

export type Rendered = Iterable<string | Uint8Array>;

export async function render(given: Profile, format: Format, view: View = {}): Promise<Rendered> {
  checkProfile(given);
  const { groupBy, sort, threshold, top, skip } = view;
  if (format === 'failures') return writeFailures(given, top, skip);
  const whole = withLabelsFor(groupBy, given);
  const grouping = { by: groupBy ?? 'stack', sort, skip };
  const regrouped = groupBy ? regroup(whole, grouping) : whole;

  if (format === 'top') {
    // The table has its own row for the rest, so its totals stay whole under --top.
    const profile = threshold ? selectLargest(whole, { ...grouping, threshold }) : whole;
    return writeSummary(
      profile,
      { ...grouping, by: groupBy ?? (view.modules ? 'stack' : 'caller'), modules: view.modules },
      { rows: top, lines: view.lines, coverage: view.coverage },
    );
  }
  const profile = selectLargest(regrouped, { by: 'stack', sort, threshold, top });
  switch (format) {
    case 'pprof':
      return [await encodePprof(profile, { skip })];
    case 'stacks':
      return writeStacks(profile, sort);
    case 'folded':
      return writeFolded(profile);
    case 'allocinfo':
      return writeAllocinfo(profile, skip);
    case 'html':
      return writeHtml({ ...view.html, profile, skip, sort, coverage: view.coverage });
    case 'json':
      return writeJson(profile);
  }
}
