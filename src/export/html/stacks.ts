// A profile's samples, in the columns from which the page draws its flame graph and its table.
import { finestKindOf } from '../../profile/classify';
import { frameKey, numbered, withModule } from '../../profile/identity';
import { allWarnings, type Frame, type Profile, type Sample } from '../../profile/model';
import { ownerIndex } from '../../profile/owner';
import { GROUP_KEYS, nameOf, type Group, type Grouping } from '../../profile/transforms/group';
import { printable } from '../../support/printable';
import { caveatLines, originLine, tellsKind } from '../text/description';
import { frameLine } from '../text/stack-lines';
import type { LabelColumn, LabelKey, PageFrame, RowName, StacksData } from './page-data';

const UNKNOWN_KIND = 'not known';

export function shownKindOf(profile: Profile, sample: Sample): string {
  const { category } = sample.labels;
  if (profile.source === 'explain') return String(category ?? finestKindOf(sample));
  const kind = finestKindOf(sample);
  return kind !== 'other' || tellsKind(profile, sample) ? kind : UNKNOWN_KIND;
}

export function rowOf({ name }: Group, { by }: Grouping): RowName {
  return { key: by === 'stack' ? 'caller' : by, name: printable(name) };
}

function labelColumns(profile: Profile, skip: Grouping['skip']): StacksData['labels'] {
  const { samples } = profile;
  const column = (by: LabelKey): LabelColumn => {
    const names = new Map<string, number>();
    const ofSample = samples.map((sample) =>
      numbered(names, by === 'kind' ? shownKindOf(profile, sample) : nameOf(sample, { by, skip })),
    );
    return { names: [...names.keys()].map((name) => printable(name) || '[unnamed]'), ofSample };
  };
  const isKnown = (key: string): boolean =>
    ['caller', 'module', 'kind'].includes(key) ||
    samples.some(({ labels }) => labels[key] !== undefined);
  return Object.fromEntries(
    GROUP_KEYS.flatMap((key) => (key !== 'stack' && isKnown(key) ? [[key, column(key)]] : [])),
  );
}

/** Numbers frames, and the functions in them, as they are met. */
class FrameTable {
  readonly frames: PageFrame[] = [];
  readonly functions: StacksData['functions'][number][] = [];
  private readonly frameIds = new Map<string, number>();
  private readonly functionIds = new Map<string, number>();

  idOf(frame: Frame): number {
    const id = numbered(this.frameIds, frameKey(frame));
    if (id < this.frames.length) return id;
    const inlined = frame.source?.slice(0, -1).map((line) => line.function) ?? [];
    this.frames.push({
      text: printable(frameLine(frame)),
      functions: [...inlined, frame.name].map((name) => this.functionId(name, frame)),
    });
    return id;
  }

  private functionId(name: string, frame: Frame): number {
    const title = withModule(name, frame);
    const id = numbered(this.functionIds, title);
    this.functions[id] ??= {
      name: printable(title),
      module: frame.module && printable(frame.module),
    };
    return id;
  }
}

export function stacksDataOf(
  profile: Profile,
  { skip, sort }: Pick<Grouping, 'skip' | 'sort'>,
): StacksData {
  const { samples, measured } = profile;
  const table = new FrameTable();
  const stackIds = new Map<Sample['stack'], number>();
  const stackOf = samples.map(({ stack }) => numbered(stackIds, stack));
  const stacks = [...stackIds.keys()];
  return {
    isDifference: profile.isDifference ?? false,
    firstMeasure:
      sort === 'times' && measured.includes('inuseObjects') ? 'inuseObjects' : undefined,
    report: {
      // A bug report is public, and its reader has no use for the host's name.
      before: [originLine({ ...profile, host: undefined })].map(printable),
      after: [
        ...caveatLines(profile),
        ...allWarnings(profile).map((text) => `Warning: ${text}`),
      ].map(printable),
    },
    stacks: stacks.map((stack) => stack.map((frame) => table.idOf(frame))),
    frames: table.frames,
    functions: table.functions,
    ownerAt: stacks.map((stack) => Math.max(0, ownerIndex(stack, skip))),
    stackOf,
    values: Object.fromEntries(
      measured.map((name) => [name, samples.map((sample) => sample[name])]),
    ),
    labels: labelColumns(profile, skip),
    ages: samples.some(({ labels }) => labels.age !== undefined)
      ? samples.map(({ labels }) => labels.age ?? 0)
      : undefined,
    inaccurate: samples.flatMap(({ labels }, index) => (labels.accurate === 'no' ? index : [])),
  };
}
