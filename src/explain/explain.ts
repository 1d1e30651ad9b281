import { once } from 'node:events';
import * as v from 'valibot';
import { accountOf, withGrowth } from '../account/build';
import { Context } from '../account/findings/context';
import { findingsOf } from '../account/findings/rank';
import type { Account, Explanation, Finding, Gap } from '../account/model';
import { withFewerParts } from '../account/parts';
import { wholeProfile } from '../account/whole-profile';
import { allWarnings, type Profile } from '../profile/model';
import { ioError, TracePagesError } from '../support/errors';
import { DAY_MS, formatBytes } from '../support/units';
import { checkOptions, mustBe, trueOrFalse, wholeNumber } from '../support/validation';
import { GrowthTrace } from './growth-trace';
import { gapOf, HostReader } from './reader';

export interface Progress {
  /** `walking` is the census of all pages, and `watching` the wait for growth. */
  readonly step: 'walking' | 'watching';
  /** From 0 to 1. `watching` is reported once, at 0. */
  readonly share: number;
}

export interface ExplainOptions {
  /** Also watch for this many milliseconds, to find what is growing. */
  readonly duration?: number;
  /** Read only /proc and /sys: no BPF program is loaded, and nothing is traced. */
  readonly countersOnly?: boolean;
  /** Ends the watch early. The result then covers the time until then. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

export interface Explained extends Explanation {
  /** All of the memory as one profile, with stacks for what was allocated during the watch. */
  readonly profile: Profile;
}

export const SHORTEST_WATCH_MS = 1000;
const CHECKS = {
  duration: wholeNumber(SHORTEST_WATCH_MS, DAY_MS),
  countersOnly: trueOrFalse,
  signal: mustBe('an AbortSignal', v.instance(AbortSignal)),
  onProgress: mustBe('a function', v.function()),
} satisfies Record<keyof ExplainOptions, unknown>;

function result(
  whole: Account,
  findings: readonly Finding[],
  durationMs?: number,
  trace?: Profile,
): Explained {
  if (whole.categories.length === 0)
    throw ioError('cannot read /proc/meminfo or any other counter: mount /proc');
  const account = {
    ...whole,
    categories: whole.categories.map(withFewerParts),
  };
  return {
    ...account,
    findings,
    ...(durationMs !== undefined && { durationMs }),
    profile: wholeProfile(account, trace),
  };
}

async function explainNow(
  reader: HostReader,
  walking: (share: number) => void,
): Promise<Explained> {
  const readings = await reader.withHints(await reader.read(walking));
  const account = accountOf(readings);
  return result(account, findingsOf(new Context(account, readings)));
}

function traceNotes(profile: Profile): string[] {
  const own = formatBytes(profile.accuracy?.depot.kernelBytes ?? 0);
  const sampling = profile.isEstimate ? '. To fit in that, it sampled the pages' : '';
  return [
    `The trace itself took ${own}, which is under vmalloc${sampling}.`,
    ...allWarnings(profile),
  ];
}

/** The tracer runs during both accounts, so that its own memory does not show as growth. */
async function explainGrowth(
  reader: HostReader,
  walking: (share: number) => void,
  { duration, countersOnly, signal, onProgress }: ExplainOptions & { duration: number },
): Promise<Explained> {
  const gaps: Gap[] = [];
  const lacksStacks = (error: unknown): undefined =>
    void gaps.push(gapOf('a trace', 'the stacks behind any growth', error));
  const trace = countersOnly
    ? lacksStacks('only counters were asked for')
    : await GrowthTrace.start().catch(lacksStacks);
  const ending = new AbortController();
  const end = (): void => ending.abort();
  let timer: NodeJS.Timeout | undefined;
  try {
    const before = accountOf(await reader.read(walking));
    const started = performance.now();
    const ended = once(ending.signal, 'abort');
    onProgress?.({ step: 'watching', share: 0 });
    timer = setTimeout(end, signal?.aborted ? 0 : duration);
    signal?.addEventListener('abort', end);
    const profile = await trace?.follow(duration, ending.signal).catch(lacksStacks);
    await ended;
    const durationMs = Math.round(performance.now() - started);
    const readings = await reader.withHints(await reader.read(walking));

    const growers = profile && trace?.growers();
    if (profile && !growers)
      lacksStacks('it was too short to tell a trend, so use a longer --duration');
    const now = withGrowth(accountOf(readings), before);
    const account = {
      ...now,
      gaps: [...now.gaps, ...gaps],
      notes: [...now.notes, ...(profile ? traceNotes(profile) : [])],
    };
    const context = new Context(account, readings, {
      durationMs,
      wasTraced: growers !== undefined,
    });
    return result(account, findingsOf(context, growers), durationMs, profile);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', end);
    await trace?.stop();
  }
}

/** Where this host's memory is, and what stands out. It goes as deep as its privileges allow. */
export async function explain(options: ExplainOptions = {}): Promise<Explained> {
  checkOptions(options, CHECKS);
  if (process.platform !== 'linux')
    throw new TracePagesError(
      'ERR_UNSUPPORTED_PLATFORM',
      `explain reads the counters of Linux, and this is ${process.platform}`,
    );
  const { duration, onProgress } = options;
  const walking = (share: number): void => onProgress?.({ step: 'walking', share });
  const reader = await HostReader.open(options);
  try {
    return await (duration
      ? explainGrowth(reader, walking, { ...options, duration })
      : explainNow(reader, walking));
  } finally {
    await reader.close();
  }
}
