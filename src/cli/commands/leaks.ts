import { LeakFinder } from '../../analysis/leaks';
import { writeLeaksJson, writeLeaksText } from '../../export/leaks';
import { withNotes, type Profile, type Sample } from '../../profile/model';
import { sum } from '../../profile/values';
import { invalidOption } from '../../support/errors';
import { formatBytes, formatDuration } from '../../support/units';
import { PageTracer } from '../../tracer/page-tracer';
import { snapshotsOf } from '../../tracer/snapshot-series';
import { valued, type Command } from '../flags/arguments';
import * as shared from '../flags/shared-flags';
import { keepHeapSmall } from '../heap';
import { Lifetime } from '../lifetime';
import { deliverReport } from '../output/deliver';
import { chooseReportDestination, requireWritable, STDOUT } from '../output/output';
import { clearStatus, showsProgress, showStatus, warnOfInaccuracy } from '../terminal/terminal';

const DEFAULTS = { durationMs: 10 * 60_000, ageShare: 0.1, thresholdPages: 8 };
const SHORTEST_MS = 3000;
const SNAPSHOTS = 40;

/** Without this process, whose own heap grows, and without the page cache unless it was asked for. */
function suspectsIn(profile: Profile, keepsPageCache: boolean): Profile {
  const isCache = ({ labels }: Sample): boolean => !keepsPageCache && labels.kind === 'page-cache';
  const samples = profile.samples.filter(
    (sample) => !isCache(sample) && sample.labels.pid !== process.pid,
  );
  const setAside = sum(profile.samples.filter(isCache)).inuseBytes;
  const note = `Set aside: ${formatBytes(setAside)} of page cache, which the kernel can reclaim. Add --kind page-cache to rank it.`;
  return withNotes({ ...profile, samples }, ...(setAside > 0 ? [note] : []));
}

export const leaks: Command = {
  name: 'leaks',
  usage: '$0 leaks [--duration 10m]',
  summary: 'Rank the stacks whose old memory keeps growing',
  flags: {
    Tracing: {
      duration: valued('Watch for this long (default: 10m)', 'd'),
      ...shared.TRACER_FLAGS,
      vmlinux: shared.VMLINUX_FLAG,
    },
    Filters: {
      ...shared.FILTER_FLAGS,
      'min-age': valued('Memory counts once it is this old (default: a tenth of the duration)'),
    },
    Output: {
      ...shared.reportFlags(['text', 'json']),
      ...shared.GROUPING_FLAGS,
      threshold: valued(
        `Only growth of at least this many pages (default: ${DEFAULTS.thresholdPages})`,
      ),
    },
  },

  async run(given) {
    const [options, view] = [shared.tracerOptionsFrom(given), shared.viewFrom(given)];
    const durationMs = given.duration('duration', SHORTEST_MS) ?? DEFAULTS.durationMs;
    const minAge = options.minAge ?? Math.round(durationMs * DEFAULTS.ageShare);
    if (minAge > durationMs / 2)
      throw invalidOption(
        '--min-age must be at most half of --duration, to leave time to see a trend',
      );
    const { path, format } = chooseReportDestination(
      given.text('output'),
      given.choice('format', ['text', 'json'] as const),
      ['text', 'json'],
    );
    const lifetime = new Lifetime(durationMs, given.afterDashes);
    await requireWritable(path);

    keepHeapSmall();
    const finder = new LeakFinder({ by: view.groupBy ?? 'stack', skip: view.skip });
    const tracer = await PageTracer.start({
      ...options,
      minAge,
      labels: [...(options.labels ?? []), 'age', 'pid'],
      vmlinux: given.text('vmlinux'),
    });
    try {
      lifetime.begin(shared.whatIsTraced(tracer), { stdoutIsTaken: path === STDOUT });
      // The user has asked for a trend, so snapshots may take up to half of the time.
      for await (const snapshot of snapshotsOf(
        tracer,
        (durationMs - minAge) / SNAPSHOTS,
        lifetime.signal,
        1,
      )) {
        const profile = suspectsIn(snapshot, options.kind !== undefined);
        if ((profile.durationMs ?? 0) >= minAge) finder.add(profile);
        const old = `${formatBytes(sum(profile.samples).inuseBytes)} older than ${formatDuration(minAge)}`;
        if (showsProgress()) showStatus(`${formatDuration(lifetime.remainingMs)} left, ${old}`);
      }
    } finally {
      clearStatus();
      lifetime.end();
      lifetime.stopCommand();
      await tracer.stop();
    }

    const report = finder.report(
      Math.max(1, (view.threshold ?? DEFAULTS.thresholdPages) * tracer.pageSize),
    );
    const text = writeLeaksText(report, view.top);
    await deliverReport(path, format === 'json' ? writeLeaksJson(report, view.top) : text, text);
    warnOfInaccuracy(report.profile);
    return lifetime.exitStatus();
  },
};
