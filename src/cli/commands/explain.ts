import { explain as explainHost, SHORTEST_WATCH_MS, type Explained } from '../../explain/explain';
import { writeExplanationHtml } from '../../export/explanation/html';
import { writeExplanationJson } from '../../export/explanation/json';
import { writeExplanationText, type Screen } from '../../export/explanation/text';
import { render, type Rendered } from '../../export/render';
import { invalidOption } from '../../support/errors';
import { DAY_MS } from '../../support/units';
import { switched, valued, type Command } from '../flags/arguments';
import { reportFlags } from '../flags/shared-flags';
import { doWithoutOptimizer, keepHeapSmall } from '../heap';
import { Lifetime } from '../lifetime';
import { deliverReport } from '../output/deliver';
import { chooseReportDestination, requireWritable, STDOUT } from '../output/output';
import { nameOwnThreads } from '../task-name';
import { ProgressBar } from '../terminal/progress-bar';

const FORMATS = ['text', 'json', 'html', 'pprof'] as const;
// Less a line for the next prompt, and one for the name of a file.
const LEAST_SCREEN = { lines: 24, spareLines: 2, widest: 100 };

function screen(): Screen {
  const { rows = 0, columns } = process.stdout;
  const { lines, spareLines, widest } = LEAST_SCREEN;
  return {
    lines: Math.max(rows, lines) - spareLines,
    columns: Math.min(columns || widest, widest),
  };
}

function rendered(
  { profile, ...explanation }: Explained,
  format: (typeof FORMATS)[number],
): Rendered | Promise<Rendered> {
  if (format === 'pprof') return render(profile, 'pprof');
  return { text: writeExplanationText, json: writeExplanationJson, html: writeExplanationHtml }[
    format
  ](explanation);
}

export const explain: Command = {
  name: 'explain',
  usage: '$0 explain [--duration 30s]',
  summary: "Say where this host's memory is, and what stands out",
  flags: {
    Looking: {
      duration: valued(
        'Also watch for this long, to find what is growing and the stacks behind it',
        'd',
      ),
      'counters-only': switched('Read only /proc and /sys, and load no BPF program'),
    },
    Output: {
      ...reportFlags(FORMATS),
      all: switched('Show every finding and part, and not only one screen'),
    },
  },

  async run(given) {
    if (given.afterDashes.length > 0)
      throw invalidOption('explain runs no command: use --duration');
    const duration = given.duration('duration', SHORTEST_WATCH_MS);
    if (duration !== undefined && duration > DAY_MS)
      throw invalidOption('--duration must be at most 1d');
    const { path, format } = chooseReportDestination(
      given.text('output'),
      given.choice('format', FORMATS),
      FORMATS,
    );
    await requireWritable(path);

    keepHeapSmall();
    if (!duration) doWithoutOptimizer();
    nameOwnThreads();
    const bar = new ProgressBar(duration);
    const explained = await explainHost({
      duration,
      countersOnly: given.isSet('counters-only'),
      signal: duration ? new Lifetime().signal : undefined,
      onProgress: (progress) => bar.update(progress),
    }).finally(() => bar.end());

    const text = writeExplanationText(explained, given.isSet('all') ? undefined : screen());
    await deliverReport(
      path,
      path === STDOUT && format === 'text' ? text : await rendered(explained, format),
      text,
    );
  },
};
