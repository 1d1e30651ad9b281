// Growth over time, from the snapshots that `leaks` judged or from a record's entries.
import type { GrowingGroup, LeakReport } from '../../growth/leaks';
import type { RecordHistory, Series } from '../../explain/record-history';
import { dominantLabel } from '../../profile/transforms/group';
import { printable } from '../../support/printable';
import { formatBytes, formatChange, formatDuration, formatTime } from '../../support/units';
import { DEFAULT_ROWS, groupTitle } from '../text/owner-columns';
import type { HtmlContent } from './content';
import type { Chart, Timeline } from './page-data';
import { rowOf } from './stacks';

const CHARTS_SHOWN = 6;

function ofLeaks({ profile, grouping, leaks, others }: LeakReport, top: number): Timeline[] {
  const growers = [...leaks.slice(0, top), ...others.slice(0, CHARTS_SHOWN)];
  const chart = ({ group, verdict, bytesPerHour, points }: GrowingGroup): Chart => ({
    title: printable(groupTitle(group, grouping)),
    remark:
      verdict === 'leak'
        ? `Possible leak: ${formatBytes(bytesPerHour)} an hour`
        : `Not steady: ${verdict}`,
    kind: dominantLabel(group, 'kind').value,
    row: rowOf(group, grouping),
    bytes: points.map(({ bytes }) => bytes),
  });
  const age = profile.minAge ? ` for ${formatDuration(profile.minAge)} or more` : '';
  return growers.slice(0, 1).map(({ points }) => ({
    title: 'What grew',
    lead: `Each chart shows the memory that had been held${age} at each snapshot. A leak keeps climbing, and a cache levels off.`,
    moments: points.map(({ timeMs }) => ({
      timeMs,
      title: formatDuration(timeMs),
      tick: formatDuration(timeMs),
    })),
    charts: growers.map(chart),
  }));
}

const knownIn = ({ bytes }: Series): number[] => bytes.filter((each) => each !== undefined);
const changeIn = (series: Series): number =>
  (knownIn(series).at(-1) ?? 0) - (knownIn(series)[0] ?? 0);
/** Charts are ranked by this, as what filled memory may have been freed again by the end. */
const rangeOf = (series: Series): number =>
  Math.max(...knownIn(series)) - Math.min(...knownIn(series));

function ofRecord({ entries, categories, owners }: RecordHistory): Timeline[] {
  const moments = entries.map(({ timeMs, time, cause }) => ({
    timeMs,
    title: `${formatTime(time)}${cause === 'oom' ? ', after an OOM kill' : ''}`,
    tick: formatTime(time),
    isOom: cause === 'oom',
  }));
  const charts = (all: readonly Series[], areOwners: boolean): Chart[] =>
    all
      .filter((series) => rangeOf(series) > 0)
      .sort((a, b) => rangeOf(b) - rangeOf(a))
      .slice(0, CHARTS_SHOWN)
      .map((series) => ({
        title: printable(series.name),
        remark: `${formatChange(changeIn(series))} from first to last`,
        kind: series.kind,
        row: areOwners ? { key: 'caller', name: printable(series.name) } : undefined,
        bytes: series.bytes.map((each) => each ?? null),
      }));
  const marks = moments.some(({ isOom }) => isOom) ? ' A dashed line marks an OOM kill.' : '';
  return [
    {
      title: 'The categories that changed most',
      lead: `These are of the whole host, from ${entries.length} entries of the record.${marks}`,
      moments,
      charts: charts(categories, false),
    },
    {
      title: 'The owners that changed most',
      lead: 'These count only what was allocated since the agent started, and leave out cached files.',
      moments,
      charts: charts(owners, true),
    },
  ].filter((timeline) => timeline.charts.length > 0);
}

export function timelinesOf({ leaks, history, top = DEFAULT_ROWS }: HtmlContent): Timeline[] {
  return [...(leaks ? ofLeaks(leaks, top) : []), ...(history ? ofRecord(history) : [])];
}
