// From an account to what stands out in it, most important first.
import type { Grower } from '../../growth/growers';
import { placeKey } from '../../growth/places';
import { isUnder } from '../../support/paths';
import { formatBytes } from '../../support/units';
import { membersOf } from '../account/cgroup/members';
import { homeTitle } from '../account/workload-words';
import type { Finding, FindingHolder, Severity } from '../model';
import { chosenWorkload } from '../readings/readings';
import type { Context } from './context';
import { countedClause, grownByCounters } from './counted-growth';
import { FOLLOWS_PROGRAMS, KERNEL_HELD, type Growth } from './growth';
import { isInHoldings, withCompanionsJoined } from './one-cause';
import { smallPiles } from './piles';
import { keysOf, type Observation, type Rule } from './rule';
import { HOST_RULES, RULES, WORKLOAD_RULES } from './rules/list';
import { queuesObservation, socketQueues } from './rules/socket-queues';
import { shortageIn } from './shortage';
import { tracedGrowth } from './traced-growth';
import { isHeld } from './verdict';

const HOURS_AHEAD = 24;
const SAME_CAUSE_SHARE = 0.8;
export const OTHER_IDS = {
  traced: 'steady-growth',
  counted: 'counter-growth',
  logged: 'logged-report',
};
export const FINDING_IDS = [...RULES.map(({ id }) => id), ...Object.values(OTHER_IDS)];

function severityOf(context: Context, { observation, traced }: Growth): Severity {
  const { rule, category, isHarmless, isMinor } = observation;
  // That a cgroup is well within its limit says nothing of a leak in it.
  if (traced && context.account.workload && !observation.part?.isReclaimable) return 'warning';
  if (isHarmless || rule?.severity === 'info') return 'info';
  if (isMinor && !traced) return 'info';
  if (traced || rule?.severity === 'warning') return 'warning';
  // Two hosts may differ for good reasons, and programs take memory as they need it.
  if (!rule && context.watch?.baseHost !== undefined) return 'info';
  if (!rule && !context.account.workload && KERNEL_HELD.includes(category)) return 'warning';
  return context.readings.scope?.cgroup || shortageIn(context) !== undefined ? 'warning' : 'info';
}

/** A process comes with its cgroup, and what that is. */
function holderOf({ readings }: Context, { holder, part }: Observation): FindingHolder | undefined {
  const { pid, name } = { ...part?.process, ...holder };
  const { workload } = readings.processes?.find((process) => process.pid === pid) ?? {};
  const known = [{ pid, name }, homeTitle(workload) ? workload : {}, holder]
    .flatMap((fields) => Object.entries(fields ?? {}))
    .filter(([, value]) => value !== undefined);
  return known.length > 0 ? Object.fromEntries(known) : undefined;
}

function findingOf(context: Context, growth: Growth): Finding {
  const { observation, clause, evidence: caveat, traced } = growth;
  const { rule, category, part, bytes, count, limit, lead, evidence, stack, next } = observation;
  const holder = holderOf(context, observation);
  return {
    id: rule?.id ?? (traced ? OTHER_IDS.traced : OTHER_IDS.counted),
    severity: severityOf(context, growth),
    ...(isHeld(observation) && { verdict: 'held' }),
    category,
    ...(part && { part: part.name }),
    ...(holder && { holder }),
    bytes,
    ...(count !== undefined && { count }),
    ...(limit && { limit }),
    text: [`${lead}${clause}.`, caveat, ...evidence].filter(Boolean).join(' '),
    next,
    ...(stack && { stack }),
    ...traced,
  };
}

const keyOf = ({ category, part, holding }: Observation): string =>
  holding?.key ?? placeKey({ category, part: part?.name });

/** One cause is one finding, and a warning on a workload says more than one on the host's same memory. */
function isToldBy(context: Context, own: Observation, ofWorkload: Observation): boolean {
  const [a, b] = [holderOf(context, own), holderOf(context, ofWorkload)];
  const isSameHolder = a?.pid ? a.pid === b?.pid : !!a?.path && isUnder(b?.path ?? '', a.path);
  const isWarned = ofWorkload.rule?.severity === 'warning' && !ofWorkload.isHarmless;
  const isMost =
    ofWorkload.category === own.category && ofWorkload.bytes >= SAME_CAUSE_SHARE * own.bytes;
  return isSameHolder && isMost && (isWarned || own.rule?.severity === 'info');
}

/** What it holds, and for the kernel's memory what it will have gained in a day. */
function weightOf({ category, bytes, bytesPerHour = 0 }: Finding): number {
  return bytes + (FOLLOWS_PROGRAMS.includes(category) ? 0 : HOURS_AHEAD * bytesPerHour);
}

export const isWarning = ({ severity }: Finding): boolean => severity === 'warning';

export const ranked = (findings: readonly Finding[]): Finding[] =>
  findings.toSorted(
    (a, b) => Number(isWarning(b)) - Number(isWarning(a)) || weightOf(b) - weightOf(a),
  );

/** A rule sees what those before it have found, and does not tell again of what they hold. */
function foundBy(context: Context, rules: readonly Rule[]): Observation[] {
  const found: Observation[] = [];
  for (const rule of rules) {
    const own = rule.find(context, found).map((each) => ({ ...each, rule }));
    found.push(...own.filter((each) => !rule.yieldsToPiles || !isInHoldings(context, each, found)));
  }
  return withCompanionsJoined(found);
}

/** Those that are too small to be among `found`. They become findings if they grow. */
function smallHoldings(context: Context, found: readonly Observation[]): Observation[] {
  const chosen = chosenWorkload(context.readings);
  if (chosen) return smallPiles(context, membersOf(context.readings, chosen).piles, found);
  const inSockets = { ...queuesObservation(context, found), rule: socketQueues, isMinor: true };
  const isTold = found.some(({ holding }) => keysOf(holding).includes(socketQueues.id));
  return [
    ...smallPiles(context, context.readings.piles ?? [], found),
    ...(isTold ? [] : [inSockets]),
  ];
}

/** The notes are on steady growth that is too slight to be a finding yet. */
export function findingsOf(
  context: Context,
  growers: readonly Grower[] = [],
): { findings: Finding[]; notes: string[] } {
  const ofWorkloads = foundBy(context, WORKLOAD_RULES);
  const ofOthers = ofWorkloads.filter(({ otherCgroup }) => otherCgroup !== undefined);
  const held = context.account.workload
    ? ofWorkloads.filter((each) => !ofOthers.includes(each))
    : foundBy(context, HOST_RULES);
  const small = context.watch ? smallHoldings(context, held) : [];
  const steady = tracedGrowth(context, held, small, growers);
  const growing = steady.filter(({ isSlight }) => !isSlight);
  const reported = new Set(
    growing.flatMap(({ observation, companions = [] }) => [observation, ...companions].map(keyOf)),
  );
  const grown = context.watch ? grownByCounters(context, held, small) : [];
  const others = [...new Set([...held, ...grown])]
    .filter((observation) => !reported.has(keyOf(observation)))
    .filter((observation) => !ofOthers.some((other) => isToldBy(context, observation, other)))
    .map((observation) => ({ observation, clause: countedClause(context, observation) }));
  const all = [
    ...growing,
    ...others,
    ...ofOthers.map((observation) => ({ observation, clause: '' })),
  ];
  return {
    findings: ranked(all.map((each) => findingOf(context, each))),
    notes: steady.flatMap(({ isSlight, observation, traced }) =>
      isSlight && traced
        ? `${observation.count ? `${observation.lead}, which` : (observation.part?.name ?? observation.category)} grew at ${formatBytes(traced.bytesPerHour)} an hour, which is too little to judge in so short a time. To be sure, run: ${traced.next ?? 'trace-pages explain --duration 10m'}`
        : [],
    ),
  };
}
