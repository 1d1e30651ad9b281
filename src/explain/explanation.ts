// The one pure function from what was collected to its explanation.
import { corrupt, incompatible } from '../support/errors';
import { shellQuoted } from '../support/printable';
import { formatBytes, listed } from '../support/units';
import { UNNAMED } from '../input/names';
import { accountOf } from './account/build';
import { cacheFillsOf, withRatesOver } from './account/cache-traffic';
import { comparisonNotes, otherHostOf, withGrowth, withGrowthSince } from './account/compare';
import { largestFirst, withFewerParts } from './account/parts';
import { notesOnTrace } from './account/trace-notes';
import { Context, type GrowthSpan } from './findings/context';
import { findingsOf, OTHER_IDS, ranked } from './findings/rank';
import type { Account, Explanation, Finding } from './model';
import type { Collected, Watched } from './readings/collected';
import { chosenWorkload, type Readings } from './readings/readings';
import { UNKNOWN_CGROUP } from './readings/workloads';

// More than any host has, and few enough for sums to be exact.
const MOST_BYTES = 2 ** 49;

interface Compared {
  readonly account: Account;
  readonly watch?: GrowthSpan;
  readonly notes?: readonly string[];
}

function plausibleAccountOf(readings: Readings): Account {
  const account = accountOf(readings);
  const wrong = account.categories.find(
    ({ bytes }) => !Number.isInteger(bytes) || Math.abs(bytes) > MOST_BYTES,
  );
  if (wrong) throw corrupt(`the input is damaged: it gives ${wrong.name} ${wrong.bytes} bytes`);
  return account;
}

function afterWatch(account: Account, readings: Readings, watched: Watched): Compared {
  const { before, durationMs, gaps, trace, growers, rates, spoiler } = watched;
  const cacheFills = cacheFillsOf(readings, watched);
  return {
    account: { ...withGrowth(account, accountOf(before)), gaps: [...account.gaps, ...gaps] },
    watch: { durationMs, wasTraced: growers !== undefined, rates, cacheFills, before, spoiler },
    notes: trace && notesOnTrace(trace, growers !== undefined),
  };
}

/** With the same cgroup chosen, or none. A paste may not tell the path of the only one that it has. */
function inSameScope(base: Readings, { chosenCgroup }: Readings): Readings {
  if (chosenCgroup === undefined) return { ...base, chosenCgroup };
  const own = chosenWorkload(base);
  const isSame = own && [own.cgroup, chosenCgroup].includes(UNKNOWN_CGROUP);
  const match = isSame ? own : base.workloads?.find(({ cgroup }) => cgroup === chosenCgroup);
  if (!match)
    throw incompatible(
      `the base has nothing of the cgroup ${chosenCgroup}, so nothing can be compared`,
    );
  return {
    ...base,
    chosenCgroup,
    workloads: [{ ...match, cgroup: chosenCgroup }, ...(base.workloads ?? [])],
  };
}

function sinceBase(now: Account, readings: Readings, given: Readings): Compared {
  const base = inSameScope(given, readings);
  const before = plausibleAccountOf(base);
  const account = withGrowthSince({ account: now, readings }, { account: before, readings: base });
  const figures = account.categories.flatMap((category) => [category, ...category.parts]);
  const isSameScope = JSON.stringify(base.scope) === JSON.stringify(readings.scope);
  if (!isSameScope || figures.every(({ growthBytes }) => growthBytes === undefined))
    throw incompatible('the base has none of the same counters, so nothing can be compared');

  const baseHost = otherHostOf(now, before);
  const apartMs = baseHost ? undefined : readings.time && base.time && readings.time - base.time;
  const durationMs = apartMs && apartMs > 0 ? apartMs : undefined;
  return {
    account,
    watch: {
      durationMs,
      wasTraced: false,
      isSinceBase: true,
      baseHost,
      ...(!baseHost && { before: base }),
    },
    notes: comparisonNotes(account, before, apartMs),
  };
}

/** A report in the log, from another moment than the account's, as one finding. */
function findingOn({ readings, input }: NonNullable<Collected['otherReport']>): Finding {
  const account = explanationOf({ readings });
  const [top] = account.findings;
  const [largest] = largestFirst(account.categories.filter(({ name }) => name !== 'free'));
  const { category, bytes } = top ?? {
    category: largest?.name ?? 'free',
    bytes: largest?.bytes ?? 0,
  };
  const otherwise = `The largest category is ${category}, with ${formatBytes(bytes)}.`;
  const text = top?.text ?? (largest ? otherwise : 'Its report is cut.');
  const { file, line, lastLine } = input;
  return {
    id: OTHER_IDS.logged,
    severity: readings.incident?.type === 'listing' ? (top?.severity ?? 'info') : 'warning',
    category,
    bytes,
    text: `This is of another moment, ${account.moment} (${file}, line ${line}): ${text}`,
    next: `zcat -f ${file === UNNAMED ? 'FILE' : shellQuoted(file)} | sed -n ${line},${lastLine}p | trace-pages explain -`,
  };
}

/** `ignored` are the ids of findings to leave out. */
export function explanationOf(collected: Collected, ignored: readonly string[] = []): Explanation {
  const { moment, otherReport, base, watched, notes = [], warnings = [] } = collected;
  const readings = watched ? withRatesOver(collected.readings, watched) : collected.readings;
  const now = { ...(moment && { moment }), ...plausibleAccountOf(readings) };
  const compared: Compared = watched
    ? afterWatch(now, readings, watched)
    : base
      ? sinceBase(now, readings, base)
      : { account: now };
  const { account, watch } = compared;
  const found = findingsOf(new Context(account, readings, watch), watched?.growers);
  const all = ranked([...found.findings, ...(otherReport ? [findingOn(otherReport)] : [])]);
  const leftOut = ignored.filter((id) => all.some((finding) => finding.id === id));
  const { isSinceBase, baseHost, durationMs, cacheFills } = watch ?? {};
  return {
    ...account,
    categories: account.categories.map(withFewerParts),
    notes: [
      ...account.notes,
      ...notes,
      ...(readings.arePathsHidden ? ['The names of files were left out as asked.'] : []),
      ...found.notes,
      ...(compared.notes ?? []),
      ...(leftOut.length > 0
        ? [`Findings were left out as asked: ${listed([...new Set(leftOut)])}.`]
        : []),
    ],
    findings: all.filter(({ id }) => !ignored.includes(id)),
    ...(cacheFills && { cacheFills }),
    ...(isSinceBase && { isSinceBase }),
    ...(baseHost && { baseHost }),
    ...(durationMs !== undefined && { durationMs }),
    ...(warnings.length > 0 && { warnings: [...new Set(warnings)] }),
  };
}
