import { ActivityLog } from '../../analysis/activity';
import type { GroupKey } from '../../profile/transforms/group';
import { invalidOption } from '../../support/errors';
import type { TracerOptions } from '../../tracer/options';
import { PageTracer } from '../../tracer/page-tracer';
import { valued, type Command } from '../flags/arguments';
import * as shared from '../flags/shared-flags';
import { keepHeapSmall } from '../heap';
import { Lifetime } from '../lifetime';
import { snapshotsOf } from '../snapshots';
import { nameOwnThreads } from '../task-name';
import { hasScreen, Screen } from '../terminal/screen';
import { warnOfInaccuracy } from '../terminal/terminal';
import { TopView } from '../terminal/top-view';

function groupingsFor({ allocator, labels = [] }: TracerOptions): GroupKey[] {
  const asked = (['pid', 'cgroup'] as const).filter((label) => labels.includes(label));
  return [
    'caller',
    'stack',
    'module',
    'comm',
    ...asked,
    'kind',
    allocator === 'slab' ? 'cache' : 'order',
  ];
}

export const top: Command = {
  name: 'top',
  usage: '$0 top',
  summary: 'Watch who holds memory, live',
  flags: {
    Tracing: shared.LIVE_FLAGS,
    Filters: shared.FILTER_FLAGS,
    View: { interval: valued('Refresh this often (default: 1s)'), ...shared.VIEW_FLAGS },
  },

  async run(given) {
    const [options, view] = [shared.tracerOptionsFrom(given), shared.viewFrom(given)];
    const intervalMs = given.duration('interval', 100) ?? 1000;
    if (given.afterDashes.length > 0)
      throw invalidOption('top needs the terminal to itself: run the command in another');
    if (!hasScreen())
      throw invalidOption(
        'top needs a terminal. For a table, use: trace-pages --duration 10s --format top',
      );
    const lifetime = new Lifetime(given.duration('duration'));

    keepHeapSmall();
    nameOwnThreads();
    const log = new ActivityLog(groupingsFor(options), view.skip);
    const tracer = await PageTracer.start({ ...options, vmlinux: given.text('vmlinux') });
    lifetime.begin(shared.whatIsTraced(options));
    const screen = new Screen(new TopView(log, view, () => lifetime.end()));
    try {
      for await (const profile of snapshotsOf(tracer, intervalMs, lifetime.signal)) {
        await log.add(profile);
        screen.draw();
      }
    } finally {
      screen.close();
      lifetime.end();
      await tracer.stop();
    }
    if (log.profile) warnOfInaccuracy(log.profile);
  },
};
