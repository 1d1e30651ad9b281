// Questions about the profile's samples, each of which is known by its index.
import type { ValueName } from '../../../../profile/model';
import { grouped } from '../../../../support/grouped';
import { formatBytes, formatCount } from '../../../../support/units';
import type { LabelKey, PageFrame, StacksData } from '../../page-data';

export const MEASURE_TITLES: Readonly<Record<ValueName, string>> = {
  inuseBytes: 'In use',
  inuseObjects: 'Allocations in use',
  allocBytes: 'Allocated',
  allocObjects: 'Allocations made',
};

export const LABEL_TITLES: Readonly<Record<LabelKey, string>> = {
  caller: 'Owner',
  module: 'Module',
  comm: 'Task',
  pid: 'Process',
  cgroup: 'Cgroup',
  unit: 'Unit',
  container: 'Container',
  pod: 'Pod',
  namespace: 'Namespace',
  order: 'Order',
  kind: 'Kind',
  allocator: 'Allocator',
  cache: 'Slab cache',
  access: 'Access',
};

export type Indexes = readonly number[];

export interface Share {
  readonly name: string;
  readonly members: Indexes;
  /** In a difference, growth and shrinkage both add to it. */
  readonly weight: number;
}

/** Unless all are empty, as when everything has been freed. */
export function withoutEmpty(shares: readonly Share[]): readonly Share[] {
  return shares.some(({ weight }) => weight > 0)
    ? shares.filter(({ weight }) => weight > 0)
    : shares;
}

export class Samples {
  readonly all: Indexes;
  readonly measures: readonly ValueName[];
  private readonly inaccurate: ReadonlySet<number>;

  constructor(readonly data: StacksData) {
    this.all = [...data.stackOf.keys()];
    this.measures = (Object.keys(MEASURE_TITLES) as ValueName[]).filter(
      (name) => data.values[name],
    );
    this.inaccurate = new Set(data.inaccurate);
  }

  total(members: Indexes, measure: ValueName): number {
    const values = this.data.values[measure] ?? [];
    return members.reduce((soFar, sample) => soFar + (values[sample] ?? 0), 0);
  }

  weight(members: Indexes, measure: ValueName): number {
    const values = this.data.values[measure] ?? [];
    return members.reduce((soFar, sample) => soFar + Math.abs(values[sample] ?? 0), 0);
  }

  amount(value: number, measure: ValueName): string {
    const sign = this.data.isDifference && value > 0 ? '+' : '';
    return sign + (measure.endsWith('Bytes') ? formatBytes : formatCount)(value);
  }

  /** Such as "8.0 MiB in use" or "12 allocations made". */
  inWords(members: Indexes, measure: ValueName): string {
    return `${this.amount(this.total(members, measure), measure)} ${MEASURE_TITLES[measure].toLowerCase()}`;
  }

  label(sample: number, key: LabelKey): string | undefined {
    const column = this.data.labels[key];
    return column?.names[column.ofSample[sample] ?? 0];
  }

  /** Largest first. */
  grouped(
    members: Indexes,
    nameOf: (sample: number) => string | undefined,
    measure: ValueName,
  ): Share[] {
    return [...grouped(members, nameOf)]
      .flatMap(([name, members]) =>
        name === undefined ? [] : { name, members, weight: this.weight(members, measure) },
      )
      .sort((a, b) => b.weight - a.weight);
  }

  by(key: LabelKey, members: Indexes, measure: ValueName): Share[] {
    return this.grouped(members, (sample) => this.label(sample, key), measure);
  }

  /** The values of a label that account for any of it, largest first. None if most has no value. */
  valuesOf(key: LabelKey, members: Indexes, measure: ValueName): string[] {
    const shares = this.by(key, members, measure);
    if (shares[0]?.name === `[no ${key}]`) return [];
    return withoutEmpty(shares).map(({ name }) => name);
  }

  /** Leaf first, from the owner on unless `withHelpers`. */
  frames(sample: number, withHelpers: boolean): PageFrame[] {
    const { stackOf, stacks, ownerAt, frames } = this.data;
    const stack = stackOf[sample] ?? 0;
    const shown = stacks[stack]?.slice(withHelpers ? 0 : ownerAt[stack]) ?? [];
    return shown.map((frame) => frames[frame] as PageFrame);
  }

  /** Gives a test of whether a sample's stack has a function that passes. */
  withFunction(
    passes: (each: StacksData['functions'][number]) => boolean,
  ): (sample: number) => boolean {
    const { functions, frames, stacks, stackOf } = this.data;
    const ofFunction = functions.map(passes);
    const ofFrame = frames.map((frame) => frame.functions.some((each) => ofFunction[each]));
    return (sample) => stacks[stackOf[sample] ?? 0]?.some((frame) => ofFrame[frame]) ?? false;
  }

  areInaccurate(members: Indexes): boolean {
    return members.some((sample) => this.inaccurate.has(sample));
  }
}
