// What the page's script is given. Every string in it is shown as text, never as markup.
import type { ValueName } from '../../profile/model';
import type { GroupKey } from '../../profile/transforms/group';

/** A rectangle in the picture of all memory. */
export interface Tile {
  readonly name: string;
  readonly bytes: number;
  /** Its size and share, in words. */
  readonly amount: string;
  readonly remark?: string;
  readonly parts?: readonly Tile[];
}

export interface Chart {
  readonly title: string;
  readonly remark: string;
  /** It gives the chart its colour. */
  readonly kind?: string;
  /** The table's row that has its stacks. */
  readonly row?: RowName;
  /** One for each of the timeline's moments, and null where that reading does not tell. */
  readonly bytes: readonly (number | null)[];
}

export interface Moment {
  /** Since the start of the trace. */
  readonly timeMs: number;
  readonly title: string;
  /** Shorter, for the ends of an axis. */
  readonly tick: string;
  readonly isOom?: boolean;
}

export interface Timeline {
  readonly title: string;
  readonly lead: string;
  readonly moments: readonly Moment[];
  readonly charts: readonly Chart[];
}

export type LabelKey = Exclude<GroupKey, 'stack'>;

export interface RowName {
  readonly key: LabelKey;
  readonly name: string;
}

export interface LabelColumn {
  readonly names: readonly string[];
  /** An index into `names` for each sample. */
  readonly ofSample: readonly number[];
}

export interface PageFrame {
  readonly text: string;
  /** Indexes into `functions`: the inlined ones first, and the frame's own last. */
  readonly functions: readonly number[];
}

/** In columns, as tens of thousands of objects with named fields would treble the file. */
export interface StacksData {
  readonly isDifference: boolean;
  /** What to size and sort by at first, if not by the usual one. */
  readonly firstMeasure?: ValueName;
  /** The lines around the stacks in a bug report. */
  readonly report: { readonly before: readonly string[]; readonly after: readonly string[] };
  readonly functions: readonly { readonly name: string; readonly module?: string }[];
  readonly frames: readonly PageFrame[];
  /** Indexes into `frames`, leaf first. */
  readonly stacks: readonly (readonly number[])[];
  /** The owner's position in each stack. */
  readonly ownerAt: readonly number[];
  readonly stackOf: readonly number[];
  /** Only those that the source records. */
  readonly values: Readonly<Partial<Record<ValueName, readonly number[]>>>;
  readonly labels: Readonly<Partial<Record<LabelKey, LabelColumn>>>;
  /** In milliseconds, if the profile has ages. */
  readonly ages?: readonly number[];
  /** The samples whose values in use may be wrong. */
  readonly inaccurate: readonly number[];
}

export interface PageData {
  readonly tiles: readonly Tile[];
  readonly timelines: readonly Timeline[];
  readonly stacks?: StacksData;
}
