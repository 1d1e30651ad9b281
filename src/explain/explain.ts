import * as v from 'valibot';
import type { Source } from '../input/bytes';
import { requirePageSize } from '../profile/check';
import type { Profile } from '../profile/model';
import { invalidOption, TracePagesError } from '../support/errors';
import { suggestion } from '../support/nearest';
import { DAY_MS } from '../support/units';
import {
  checkOptions,
  listOf,
  mustBe,
  someText,
  trueOrFalse,
  wholeNumber,
} from '../support/validation';
import { wholeProfile } from './account/whole-profile';
import { readInputs } from './collect/files/inputs';
import type { PasteOptions } from './collect/files/read';
import { baseIn, collectFromFiles } from './collect/from-files';
import { collectFromHost, type Progress } from './collect/from-host';
import { explanationOf } from './explanation';
import { FINDING_IDS } from './findings/rank';
import type { Explanation } from './model';
import { option } from '../support/wording';
import { CHOICE_KINDS, type Choice } from './readings/choice';
import { withoutPaths } from './readings/without-paths';
import type { Collected } from './readings/collected';
import { explainHosts, type ExplainedReadings } from './several-hosts';

/** What `explain` resolves to. */
export interface Explained extends Explanation {
  /** All of the memory as one profile, with stacks for what was allocated during the watch. */
  readonly profile: Profile;
}

/** For `explain`. */
export interface ExplainOptions {
  /**
   * Explain another host, or another time, from these. Each is text with the kernel's counters, a
   * folder, or saved counters. If they are of several hosts, the result has `hosts`.
   */
  readonly files?: Source | readonly Source[];
  /** An earlier reading, in any form that `files` takes, to find what has grown since. */
  readonly base?: Source | readonly Source[];
  /**
   * The page size in bytes, for text from which it cannot be worked out.
   * @defaultValue `4096`
   */
  readonly pageSize?: number;
  /** @internal */
  readonly onRead?: (bytesRead: number, source: Source) => void;
  /** Also watch this host for this many milliseconds, 1000 or more, to find what is growing. */
  readonly duration?: number;
  /**
   * Read only /proc and /sys: no BPF program is loaded, and nothing is traced.
   * @defaultValue `false`
   */
  readonly countersOnly?: boolean;
  /** Explain this cgroup, and not the host: its path, or its folder. */
  readonly cgroup?: string;
  /** Explain this Kubernetes pod: its name, `namespace/name`, or its UID. */
  readonly pod?: string;
  /** Explain this container: its name, `namespace/pod/name`, or the start of its id. */
  readonly container?: string;
  /** Explain this systemd unit. A service needs no `.service`. */
  readonly unit?: string;
  /**
   * Leave out the names of files and directories.
   * @defaultValue `false`
   */
  readonly hidePaths?: boolean;
  /** Leave out the findings with these ids. */
  readonly ignore?: string | readonly string[];
  /**
   * Ends the watch early, and the result then covers the time until then. If `files` or `base` are
   * still being read, `explain` rejects with the signal's reason.
   */
  readonly signal?: AbortSignal;
  /** Called as the work goes on, for a progress bar. If it throws, `explain` rejects with that. */
  readonly onProgress?: (progress: Progress) => void;
}

export const SHORTEST_WATCH_MS = 1000;
const SOURCES = listOf(v.custom<Source>((source) => source !== '', 'must not be empty'));
export const FINDING_ID_LIST = listOf(
  v.picklist(
    FINDING_IDS,
    ({ input }) => `names no finding: ${String(input)}. ${suggestion(String(input), FINDING_IDS)}`,
  ),
  true,
);
const CHECKS = {
  files: SOURCES,
  base: SOURCES,
  pageSize: wholeNumber(1),
  onRead: mustBe('a function', v.function()),
  duration: wholeNumber(SHORTEST_WATCH_MS, DAY_MS),
  countersOnly: trueOrFalse,
  ...{ cgroup: someText, pod: someText, container: someText, unit: someText },
  hidePaths: trueOrFalse,
  ignore: FINDING_ID_LIST,
  signal: mustBe('an AbortSignal', v.instance(AbortSignal)),
  onProgress: mustBe('a function', v.function()),
} satisfies Record<keyof ExplainOptions, unknown>;

/** With what it was made from, which the command can save. */
export interface Outcome extends Collected {
  readonly explained: Explained;
}

function choiceIn(options: ExplainOptions): Choice | undefined {
  const [kind, another] = CHOICE_KINDS.filter((each) => options[each] !== undefined);
  if (kind && another)
    throw invalidOption(`give ${option(kind)} or ${option(another)}, and not both`);
  return kind && { kind, name: options[kind] ?? '' };
}

async function collectHere(
  options: ExplainOptions,
  base: readonly Source[],
  reading: PasteOptions,
): Promise<Collected> {
  if (process.platform !== 'linux')
    throw new TracePagesError(
      'ERR_UNSUPPORTED_PLATFORM',
      `explain reads the counters of Linux, and this is ${process.platform}`,
      { fix: 'Name files that have them.' },
    );
  const earlier = base.length > 0 ? await readInputs(base, reading, true) : undefined;
  const collected = await collectFromHost({ ...options, choice: choiceIn(options) });
  return { ...collected, ...(earlier && baseIn(earlier, collected.readings.host)) };
}

export async function explainWithReadings(options: ExplainOptions): Promise<Outcome> {
  const { files, base = [], ignore } = checkOptions(options, CHECKS);
  const { duration, countersOnly, pageSize, onRead, signal } = options;
  requirePageSize(pageSize);
  if (files && (duration || countersOnly))
    throw invalidOption('duration and countersOnly are for this host, and not for files');
  if (duration && base.length > 0) throw invalidOption('give a duration or a base, and not both');
  const reading = { pageSize, onProgress: onRead, signal };
  const explainOne = (given: Collected): ExplainedReadings => {
    const collected = options.hidePaths ? withoutPaths(given) : given;
    return { collected, explanation: explanationOf(collected, ignore) };
  };
  const { collected, explanation } = files
    ? explainHosts(await collectFromFiles(files, base, reading, choiceIn(options)), explainOne)
    : explainOne(await collectHere(options, base, reading));
  const profile = wholeProfile(explanation, collected.watched?.trace);
  return { ...collected, explained: { ...explanation, profile } };
}

/**
 * Tells where this host's memory is, and what stands out. It needs no privilege, and tells more as
 * root. With `files`, it tells the same of the host that they are from. In a container that has no
 * privilege, it tells of that container.
 */
export async function explain(options: ExplainOptions = {}): Promise<Explained> {
  return (await explainWithReadings(options)).explained;
}
