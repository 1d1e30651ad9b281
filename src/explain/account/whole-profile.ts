// One profile of all memory: a trace's stacks, and the account for what is older than the trace.
import { allocatorsOf, noteOnStart } from '../../profile/allocators';
import { KINDS, type Profile, type Sample, type CategoryName } from '../../profile/model';
import { emptyTally } from '../../profile/values';
import { grouped } from '../../support/grouped';
import { printable } from '../../support/printable';
import type { Account, Category, Part } from '../model';
import { bytesIn, largestFirst, partTitle } from './parts';
import { isPathPart } from './paths';
import { workloadTitle } from './workload-words';
import { PARTLY_COUNTED, placeKey, placeOf, type Place } from '../../growth/places';

const OLDER = '[older than the trace]';

interface Untraced {
  readonly category: CategoryName;
  readonly part?: string;
  /** Of the part and of those that it is in, innermost first. */
  readonly titles: readonly string[];
  readonly isRest: boolean;
  bytes: number;
}

/** pprof takes what is in brackets for a function's arguments and hides it, and prints the rest as it is. */
function frameTitleOf(part: Part): string {
  if (!isPathPart(part)) return printable(partTitle(part).replace(/ \((.*?)\)/g, ', $1'));
  return printable(part.name).replace(/[()<>]/g, (each) => `\\x${each.charCodeAt(0).toString(16)}`);
}

/** A part keeps what its own pieces do not have. They may be estimates, and claim more than there is. */
function piecesOf(
  part: Part,
  bytes: number,
  outer: readonly string[],
): Pick<Untraced, 'titles' | 'bytes'>[] {
  const titles = [frameTitleOf(part), ...outer];
  const scale = Math.min(1, bytes / (bytesIn(part.parts) || 1));
  const pieces = (part.parts ?? []).flatMap((each) =>
    piecesOf(each, Math.floor(scale * each.bytes), titles),
  );
  return [{ titles, bytes: bytes - bytesIn(pieces) }, ...pieces];
}

function untracedIn({ name: category, bytes, parts }: Category): Untraced[] {
  if (parts.length === 0) return [{ category, titles: [], bytes, isRest: true }];
  return parts.flatMap((part) =>
    piecesOf(part, part.bytes, []).map((piece) => ({
      ...piece,
      category,
      part: part.name,
      isRest: part.type === 'rest',
    })),
  );
}

/** Takes traced memory out of the account, from its own part first, so that no byte counts twice. */
function subtract(all: readonly Untraced[], { category, part }: Place, tracedBytes: number): void {
  const inCategory = all.filter((each) => each.category === category);
  const uncounted = PARTLY_COUNTED.includes(category);
  const likeliestFirst = [
    ...inCategory.filter((each) => part !== undefined && each.part === part),
    ...inCategory.filter(({ isRest }) => isRest),
    ...inCategory,
    ...all.filter((each) => uncounted && each.category === 'unaccounted'),
    // It was freed between the last snapshot and the account.
    ...all.filter((each) => each.category === 'free'),
  ];
  for (const each of likeliestFirst) {
    const taken = Math.min(tracedBytes, Math.max(0, each.bytes));
    each.bytes -= taken;
    tracedBytes -= taken;
  }
}

export function wholeProfile(account: Account, trace?: Profile): Profile {
  const untraced = account.categories.flatMap(untracedIn);
  const traced = (trace?.samples ?? []).map((sample) => ({
    ...placeOf(sample),
    bytes: sample.inuseBytes,
  }));
  for (const members of grouped(traced, placeKey).values())
    if (members[0]) subtract(untraced, members[0], bytesIn(members));
  // A profile has no negative values, so counters that overlap make its free memory smaller.
  // A cgroup has none, and there its largest category gives way.
  const roomiest = account.workload ? largestFirst(account.categories)[0]?.name : undefined;
  for (const { bytes } of untraced)
    if (bytes < 0) subtract(untraced, { category: roomiest ?? 'free' }, -bytes);

  const sampleOf = ({ category, titles, bytes }: Untraced): Sample => {
    const names = [
      ...titles.map((title) => `[${category}: ${title}]`),
      `[${category}]`,
      trace && category !== 'free' && OLDER,
    ];
    return {
      ...emptyTally(),
      inuseBytes: bytes,
      stack: names.filter((name) => typeof name === 'string').map((name) => ({ name })),
      labels: { kind: KINDS.find((kind) => kind === category) ?? 'other', category },
    };
  };
  const { host, kernel, pageSize, notes } = account;
  const { backingPages, notes: ofTrace = [], ...rest } = trace ?? {};
  return {
    ...{ allocator: 'page', measured: ['inuseBytes'], mappings: [], host, kernel, pageSize },
    ...rest,
    source: 'explain',
    samples: [
      ...(trace?.samples ?? []),
      ...untraced.filter(({ bytes }) => bytes > 0).map(sampleOf),
    ],
    notes: [
      `This is all of ${account.workload ? `the memory of the ${workloadTitle(account.workload)}` : 'the memory, [free] included'}. Frames in brackets are parts of the account, and not functions.`,
      ...notes,
      ...ofTrace.filter((note) => trace && note !== noteOnStart(allocatorsOf(trace))),
    ],
  };
}
