// The finding on a cgroup: the state that it is in, and then what fills it.
import { CATEGORY_MEANINGS } from '../../../profile/model';
import {
  counted,
  formatBytes,
  formatSeconds,
  formatDuration,
  HOUR_MS,
  percent,
} from '../../../support/units';
import { accountOfCgroup } from '../../account/cgroup/build';
import { usageOf } from '../../account/cgroup/summary';
import { bytesIn, largestFirst, withPid } from '../../account/parts';
import {
  choosingFlag,
  reclaimableClause,
  usageClause,
  workloadTitle,
} from '../../account/workload-words';
import type { Account, Category } from '../../model';
import { kindOf } from '../../readings/choice';
import { UNKNOWN_CGROUP, type WorkloadReading } from '../../readings/workloads';
import type { Context } from '../context';
import { asRoot } from '../next-step';
import type { Observation, Rule } from '../rule';
import { evictionSentence } from './evictions';
import { namedOccupantsOf } from './occupants/list';
import type { Occupant } from './occupants/occupant';
import { isAtOwnLimit, isStalled, troubledIn, type Trouble, type Troubled } from './trouble';

// A holder stands for its category if it has this share of it, and is worth a word from that of all.
const SHARE = { ofCategory: 1 / 3, ofUsage: 0.2 };
const LEAST_BYTES = 2 ** 20;
// With less of its limit than this, what it has now is not what it was killed for.
const LEFT_AFTER_KILL_SHARE = 0.1;

const roughly = (agoMs: number): string =>
  agoMs < HOUR_MS ? formatSeconds(agoMs) : formatDuration(Math.round(agoMs / HOUR_MS) * HOUR_MS);

function killSentence({ lastOomKill }: WorkloadReading, count: number): string | undefined {
  if (!lastOomKill) return undefined;
  const { agoMs, victim, wasHostOut, isEarlier } = lastOomKill;
  const which = count > 1 ? 'The last' : 'It';
  if (isEarlier || !victim) return `${which} was over ${roughly(agoMs)} ago.`;
  return `${which} ended ${withPid(victim)} ${roughly(agoMs)} ago${wasHostOut ? ', when the whole host had run out' : ''}.`;
}

function stateOf(
  { workload, trouble, oomKills, fullContainer }: Troubled,
  account: Account,
): string {
  const { reclaimableBytes = 0, workingSetBytes = 0 } = account.workload ?? {};
  const { rates, stalledShare } = workload;
  const stall =
    !stalledShare || !isStalled(workload)
      ? ''
      : `, and waited for memory for ${percent(stalledShare)} of the last minute`;
  const killed = `, and had ${counted(oomKills, 'OOM kill')}`;
  const clauses: Record<Trouble, string> = {
    killed,
    'once-killed': killed,
    thrashing: `, and is thrashing: it reads back ${formatBytes(rates?.refaultedBytes ?? 0)} a second that the kernel had to evict${stall}`,
    'near-limit': `, and the kernel can take back ${reclaimableBytes < LEAST_BYTES ? 'almost none' : `only ${formatBytes(reclaimableBytes)}`} of that`,
    'looks-full': `. It looks full by its working set of ${formatBytes(workingSetBytes)}, but the kernel can take back ${account.workload && reclaimableClause(account.workload)}${workload.swapRoomBytes ? ', and can swap' : ''}`,
    none: '',
  };
  const usage = (each: WorkloadReading): string => usageClause({ ...each, bytes: usageOf(each) });
  return [
    `The ${workloadTitle(workload)} ${workload.isGone ? 'has been removed' : `uses ${usage(workload)}`}${clauses[trouble]}.`,
    clauses[trouble] === killed && killSentence(workload, oomKills),
    fullContainer && `Its container ${fullContainer.container} uses ${usage(fullContainer)}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function ofCategory({ name, bytes, parts }: Category, ownBytes: number): Occupant {
  const isReclaimable =
    name === 'page-cache' || bytesIn(parts.filter((part) => part.isReclaimable)) > bytes / 2;
  const rest = bytes - (name === 'anon' ? ownBytes : 0);
  return {
    ...{ category: name, bytes: rest, isReclaimable, evidence: [] },
    lead: `Its ${name} (${CATEGORY_MEANINGS[name]}) takes ${formatBytes(rest)}`,
  };
}

/** The largest first, and then any other that has much. For a limit, only what cannot be reclaimed matters. */
function occupantsOf(
  context: Context,
  { workload, trouble }: Troubled,
  account: Account,
): Occupant[] {
  const own = account.categories
    .flatMap(({ parts }) => parts)
    .filter((part) => context.isOwn(part));
  const named = namedOccupantsOf(context, workload, account);
  const all = account.categories.flatMap((category) => {
    const whole = ofCategory(category, bytesIn(own));
    const inIt = named.filter((each) => each.category === whole.category);
    return (inIt[0]?.bytes ?? 0) >= SHARE.ofCategory * whole.bytes
      ? inIt
      : [whole, ...inIt.slice(0, 1)];
  });
  const bears = ({ bytes }: Occupant): boolean =>
    bytes >= SHARE.ofUsage * (account.totalBytes ?? 0);
  const sorted = largestFirst(all);
  const stuck =
    trouble === 'killed' || trouble === 'near-limit'
      ? sorted.find((each) => !each.isReclaimable && bears(each))
      : undefined;
  const main = stuck ?? sorted[0];
  const next = sorted.find(
    (each) => each !== main && bears(each) && each.category !== main?.category,
  );
  // A category that no one holder fills still has a largest one.
  const largest = main?.next
    ? undefined
    : sorted.find((each) => each.next && each.category === main?.category);
  return [main, largest, next].filter((each) => each !== undefined);
}

function tellsOfCause({ workload, trouble }: Troubled): boolean {
  if (trouble !== 'killed' && trouble !== 'once-killed') return usageOf(workload) > 0;
  // A slice is left with the kills of the units that it once had.
  if (
    kindOf(workload) === 'cgroup' &&
    workload.cgroup.endsWith('.slice') &&
    !isAtOwnLimit(workload)
  )
    return false;
  const limitBytes = workload.limitedBy ? 0 : (workload.limitBytes ?? 0);
  return usageOf(workload) >= Math.max(LEAST_BYTES, LEFT_AFTER_KILL_SHARE * limitBytes);
}

/** Of several reports, `explain` takes the last. */
function logUpToKill({ lastOomKill }: WorkloadReading): string {
  const pid = lastOomKill?.victim?.pid;
  return pid ? `dmesg | sed '/Killed process ${pid} /q'` : 'journalctl -k';
}

function nextFor(context: Context, { workload, oomKills }: Troubled, main?: Occupant): string {
  const { inputs, isInChosenCgroup, census, chosenCgroup } = context.readings;
  // The kernel's report has the cgroup's memory as it was at the kill.
  if ((!main || main.isReclaimable) && oomKills > 0 && !isInChosenCgroup)
    return `${asRoot(context, logUpToKill(workload))} | trace-pages explain -`;
  if (main?.next && !inputs) return isInChosenCgroup ? main.next : asRoot(context, main.next);
  const scope = choosingFlag(workload);
  if (inputs ?? isInChosenCgroup) return `sudo trace-pages explain${scope}`;
  if (workload.cgroup !== chosenCgroup || context.needsRoot)
    return asRoot(context, `trace-pages explain${scope}`);
  return census && !context.watch
    ? `trace-pages explain${scope} --duration 30s`
    : `trace-pages explain${scope} --all`;
}

function observationOn(context: Context, troubled: Troubled): Observation {
  const { workload, trouble } = troubled;
  const isChosen = workload.cgroup === context.account.workload?.cgroup;
  const account = isChosen ? context.account : accountOfCgroup(context.readings, workload);
  const [main, ...others] = tellsOfCause(troubled) ? occupantsOf(context, troubled, account) : [];
  const { cgroup, pod, container, unit } = workload;
  const known = cgroup === UNKNOWN_CGROUP ? {} : { cgroup, pod, container, unit };
  const state = stateOf(troubled, account);
  const lasting = account.workload?.survivingShmemBytes ?? 0;
  const outlives = main?.category === 'shmem' && !!main.holder?.path && lasting >= main.bytes / 2;
  return {
    category: main?.category ?? 'anon',
    part: main?.part,
    bytes: main?.bytes ?? usageOf(workload),
    // With no trouble, the state is only what the headline has said.
    lead: main ? `${trouble === 'none' ? '' : `${state} `}${main.lead}` : state.slice(0, -1),
    holder: { ...known, ...main?.holder },
    evidence: [
      ...(main?.evidence ?? []),
      outlives && workload.contents && 'That memory outlives a restart.',
      ...others.map(({ lead }) => `${lead}.`),
      trouble === 'thrashing' && evictionSentence(context, workload),
    ],
    next: nextFor(context, troubled, main),
    isHarmless: trouble === 'once-killed',
    isHeld: !!(main?.holder?.pid ?? main?.holder?.path) && !main?.isReclaimable,
    ...{ count: main?.count, limit: main?.limit, holding: main?.holding },
    ...(!isChosen && { otherCgroup: cgroup }),
  };
}

/** Finds the cgroups that have one of these troubles. */
export function cgroupsWith(...troubles: Trouble[]): Rule['find'] {
  return (context) =>
    troubledIn(context.readings)
      .filter(({ trouble }) => troubles.includes(trouble))
      .map((troubled) => observationOn(context, troubled));
}
