// What the reader has chosen to see. The graph and the table are both drawn from it.
import type { ValueName } from '../../../../profile/model';
import { formatDuration } from '../../../../support/units';
import type { LabelKey, RowName } from '../../page-data';
import { LABEL_TITLES, type Indexes, type Samples } from './samples';

export interface Filters {
  readonly kinds: readonly string[];
  readonly task: string;
  readonly module: string;
  readonly minAge: number;
  readonly search: string;
  /** Set by a finding or a chart. */
  readonly row?: RowName;
  /** The path from the graph's root to the frame that fills its width. */
  readonly zoom: readonly number[];
}

export interface State extends Filters {
  readonly measure: ValueName;
  readonly root: 'owners' | 'tasks';
  readonly withHelpers: boolean;
  readonly groupBy: LabelKey;
}

export type Change = (changes: Partial<State>) => void;

export const NO_FILTERS: Filters = {
  kinds: [],
  task: '',
  module: '',
  minAge: 0,
  search: '',
  row: undefined,
  zoom: [],
};

export const matchesSearch = (name: string, search: string): boolean =>
  search !== '' && name.toLowerCase().includes(search.toLowerCase());

/** By everything but the zoom, which is the graph's to apply. */
export function filtered(samples: Samples, members: Indexes, filters: Filters): Indexes {
  const { kinds, task, module, minAge, search, row } = filters;
  const tests: (false | ((sample: number) => boolean))[] = [
    kinds.length > 0 && ((sample) => kinds.includes(samples.label(sample, 'kind') ?? '')),
    task !== '' && ((sample) => samples.label(sample, 'comm') === task),
    minAge > 0 && ((sample) => (samples.data.ages?.[sample] ?? 0) >= minAge),
    row !== undefined && ((sample) => samples.label(sample, row.key) === row.name),
    module !== '' && samples.withFunction((each) => each.module === module),
    search !== '' && samples.withFunction(({ name }) => matchesSearch(name, search)),
  ];
  return tests.reduce((left, test) => (test ? left.filter(test) : left), members);
}

/** A phrase for each filter that is in force. */
export function filterPhrases(filters: Filters, zoomedFrame: string | undefined): string[] {
  const { kinds, task, module, minAge, search, row } = filters;
  return [
    row && `${LABEL_TITLES[row.key].toLowerCase()} ${row.name}`,
    kinds.length > 0 && `kind ${kinds.join(' or ')}`,
    task && `task ${task}`,
    module && `module ${module}`,
    minAge > 0 && `still held after ${formatDuration(minAge)}`,
    search && `a function with "${search}"`,
    zoomedFrame !== undefined && `zoomed to ${zoomedFrame}`,
  ].flatMap((phrase) => phrase || []);
}
