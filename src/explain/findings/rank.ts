// From an account to what stands out in it, most important first.
import type { Grower } from '../../growth/growers';
import { placeKey } from '../../growth/places';
import { isUnder } from '../../support/paths';
import { formatBytes } from '../../support/units';
import { homeTitle } from '../account/workload-words';
import type { Finding, FindingHolder, Severity } from '../model';
import type { Context } from './context';
import { countedClause, grownByCounters, tracedGrowth, type Growth } from './growth';
import { FOLLOWS_PROGRAMS, KERNEL_HELD } from './growth';
import type { Observation, Rule } from './rule';
import { HOST_RULES, RULES, WORKLOAD_RULES } from './rules/list';
import { shortageIn } from './shortage';

const HOURS_AHEAD = 24;
const SAME_CAUSE_SHARE = 0.8;
export const OTHER_IDS = {
  traced: 'steady-growth',
  counted: 'counter-growth',
  logged: 'logged-report',
};
export const FINDING_IDS = [...RULES.map(({ id }) => id), ...Object.values(OTHER_IDS)];

function severityOf(context: Context, { observation, traced }: Growth): Severity {
  const { rule, category, isHarmless } = observation;
  // That a cgroup is well within its limit says nothing of a leak in it.
  if (traced && context.account.workload && !observation.part?.isReclaimable) return 'warning';
  if (isHarmless || rule?.severity === 'info') return 'info';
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
  const { rule, category, part, bytes, lead, evidence, next } = observation;
  const holder = holderOf(context, observation);
  return {
    id: rule?.id ?? (traced ? OTHER_IDS.traced : OTHER_IDS.counted),
    severity: severityOf(context, growth),
    category,
    ...(part && { part: part.name }),
    ...(holder && { holder }),
    bytes,
    text: [`${lead}${clause}.`, caveat, ...evidence].filter(Boolean).join(' '),
    next,
    ...traced,
  };
}

const keyOf = ({ category, part }: Observation): string => placeKey({ category, part: part?.name });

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

/** The notes are on steady growth that is too slight to be a finding yet. */
export function findingsOf(
  context: Context,
  growers: readonly Grower[] = [],
): { findings: Finding[]; notes: string[] } {
  const foundBy = (rules: readonly Rule[]): Observation[] => {
    const found: Observation[] = [];
    for (const rule of rules)
      found.push(...rule.find(context, found).map((each) => ({ ...each, rule })));
    return found;
  };
  const ofWorkloads = foundBy(WORKLOAD_RULES);
  const ofOthers = ofWorkloads.filter(({ otherCgroup }) => otherCgroup !== undefined);
  const held = context.account.workload
    ? ofWorkloads.filter((each) => !ofOthers.includes(each))
    : foundBy(HOST_RULES);
  const steady = tracedGrowth(context, held, growers);
  const growing = steady.filter(({ isSlight }) => !isSlight);
  const reported = new Set(growing.map(({ observation }) => keyOf(observation)));
  const others = [...new Set([...held, ...(context.watch ? grownByCounters(context, held) : [])])]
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
        ? `${observation.part?.name ?? observation.category} grew at ${formatBytes(traced.bytesPerHour)} an hour, which is too little to judge in so short a time. To be sure, run: ${traced.next}`
        : [],
    ),
  };
}
