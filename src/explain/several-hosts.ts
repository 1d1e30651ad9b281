// Ranks the explanations of several hosts, by their findings and by how they differ from each other.
import { CATEGORIES, type CategoryName } from '../profile/model';
import { TracePagesError } from '../support/errors';
import { untoldCategories } from './account/untold';
import type { HostInFiles } from './collect/from-files';
import { isWarning } from './findings/rank';
import { categoryOf, type Explanation, type HostSummary, type Outlier } from './model';
import type { Collected } from './readings/collected';

export interface ExplainedReadings {
  readonly collected: Collected;
  readonly explanation: Explanation;
}

type ExplainedHost = HostInFiles & Pick<ExplainedReadings, 'explanation'>;

// Memory that is free or caches files is no sign of anything.
const COMPARED = CATEGORIES.filter((name) => name !== 'free' && name !== 'page-cache');
const FEWEST_HOSTS = 3;
// An outlier is over the median by all of these: a share of RAM, bytes, and median deviations.
const LEAST_EXCESS = { share: 0.01, bytes: 64 * 2 ** 20, deviations: 5 };

function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? 0) + (sorted[Math.ceil(middle)] ?? 0)) / 2;
}

/** An input that lacks a category has it under `unaccounted`, which then cannot be compared. */
function shareOf(explanation: Explanation, name: CategoryName): number | undefined {
  if (name === 'unaccounted' && untoldCategories(explanation).length > 0) return undefined;
  const category = categoryOf(explanation, name);
  return category && explanation.totalBytes ? category.bytes / explanation.totalBytes : undefined;
}

const excessOf = (outlier?: Outlier): number => (outlier ? outlier.bytes - outlier.usualBytes : 0);

function outliersAmong(all: readonly Explanation[]): Map<Explanation, Outlier> {
  const outliers = new Map<Explanation, Outlier>();
  for (const category of COMPARED) {
    const shares = all.flatMap((each) => shareOf(each, category) ?? []);
    if (shares.length < FEWEST_HOSTS) continue;
    const usual = Math.max(0, median(shares));
    const deviation = median(shares.map((share) => Math.abs(share - usual)));
    const least = usual + Math.max(usual, LEAST_EXCESS.share, LEAST_EXCESS.deviations * deviation);
    for (const each of all.filter((host) => (shareOf(host, category) ?? 0) >= least)) {
      const bytes = categoryOf(each, category)?.bytes ?? 0;
      const outlier = { category, bytes, usualBytes: Math.round(usual * (each.totalBytes ?? 0)) };
      if (excessOf(outlier) >= Math.max(LEAST_EXCESS.bytes, excessOf(outliers.get(each))))
        outliers.set(each, outlier);
    }
  }
  return outliers;
}

function summaryOf({ name, files, explanation }: ExplainedHost, outlier?: Outlier): HostSummary {
  const { kernel, totalBytes, availableBytes, categories, findings } = explanation;
  return { name, files, kernel, totalBytes, availableBytes, categories, findings, outlier };
}

/** A warning counts first, then the difference from the others, and then the size of a finding. */
function standingOf({ findings: [top], outlier, totalBytes }: HostSummary): number[] {
  const share = (bytes = 0): number => bytes && bytes / (totalBytes ?? bytes);
  return [
    top && isWarning(top) ? 1 : 0,
    share(excessOf(outlier)),
    share(top?.bytes),
    top?.bytes ?? 0,
  ];
}

function byStanding(a: HostSummary, b: HostSummary): number {
  const ofA = standingOf(a);
  const difference = standingOf(b)
    .map((value, index) => value - (ofA[index] ?? 0))
    .find(Boolean);
  return difference ?? a.name.localeCompare(b.name, 'en', { numeric: true });
}

/** A host whose files are of no use costs only its own row. */
export function explainHosts(
  hosts: readonly HostInFiles[],
  explain: (collected: Collected) => ExplainedReadings,
): ExplainedReadings {
  const [only, another] = hosts;
  if (only && !another) return explain(only.collect());
  const failures: TracePagesError[] = [];
  const warnings: string[] = [];
  const explained = hosts.flatMap((host): ExplainedHost[] => {
    try {
      // With their parts, the accounts of a thousand hosts would take hundreds of megabytes.
      const { explanation } = explain(host.collect());
      const categories = explanation.categories.map((category) => ({ ...category, parts: [] }));
      return [{ ...host, explanation: { ...explanation, categories } }];
    } catch (error) {
      if (!(error instanceof TracePagesError)) throw error;
      failures.push(error);
      warnings.push(`${host.name} has no row: ${error.message}`);
      return [];
    }
  });
  const outliers = outliersAmong(explained.map(({ explanation }) => explanation));
  const rows = explained
    .map((host) => ({ host, summary: summaryOf(host, outliers.get(host.explanation)) }))
    .sort((a, b) => byStanding(a.summary, b.summary));
  // Readings that name no host may be one host's over time, and then the last one matters.
  const areNamed = explained.some(({ isNamed }) => isNamed);
  const shown = areNamed ? rows[0]?.host : explained.at(-1);
  if (!shown) throw failures[0] ?? new Error('no host was given');

  const all = [
    ...new Set([
      ...explained.flatMap(({ explanation }) => explanation.warnings ?? []),
      ...warnings,
    ]),
  ];
  const note = `The files are of ${hosts.length} hosts, and this account is that of ${shown.name} alone.`;
  const { collected, explanation } = explain(shown.collect());
  return {
    collected,
    explanation: {
      ...explanation,
      notes: [note, ...explanation.notes],
      hosts: rows.map(({ summary }) => summary),
      ...(all.length > 0 && { warnings: all }),
    },
  };
}
