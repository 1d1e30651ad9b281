import {
  explain as explainHost,
  SHORTEST_WATCH_MS,
  type Explained,
  type Progress,
} from '../../explain/explain';
import { writeExplanationHtml } from '../../export/explanation/html';
import { writeExplanationJson } from '../../export/explanation/json';
import { writeExplanationText, type Screen } from '../../export/explanation/text';
import { render, type Rendered } from '../../export/render';
import { invalidOption } from '../../support/errors';
import { DAY_MS, formatDuration } from '../../support/units';
import { switched, valued, type Command } from '../flags/arguments';
import { reportFlags } from '../flags/shared-flags';
import { keepHeapSmall } from '../heap';
import { Lifetime } from '../lifetime';
import { deliverReport } from '../output/deliver';
import { chooseReportDestination, requireWritable, STDOUT } from '../output/output';
import { nameOwnThreads } from '../task-name';
import { clearStatus, say, showsProgress, showStatus } from '../terminal/terminal';

const FORMATS = ['text', 'json', 'html', 'pprof'] as const;
// Less a line for the next prompt, and one for the name of a file.
const LEAST_SCREEN = { lines: 24, spareLines: 2, widest: 100 };
const BAR = { width: 30, afterMs: 300, everyMs: 100 };

function screen(): Screen {
  const { rows = 0, columns } = process.stdout;
  const { lines, spareLines, widest } = LEAST_SCREEN;
  return {
    lines: Math.max(rows, lines) - spareLines,
    columns: Math.min(columns || widest, widest),
  };
}

/** Shows a bar for a step that takes long enough to wonder about. */
class ProgressBar {
  private nextAt = Infinity;
  private ticker?: NodeJS.Timeout;

  constructor(private readonly durationMs = 0) {}

  update({ step, share }: Progress): void {
    this.stopTicking();
    if (step === 'watching') return this.startWatch();
    if (this.nextAt === Infinity) this.nextAt = performance.now() + BAR.afterMs;
    if (performance.now() < this.nextAt) return;
    this.nextAt = performance.now() + BAR.everyMs;
    this.draw('Looking at every page', share);
  }

  end(): void {
    this.stopTicking();
    clearStatus();
  }

  private startWatch(): void {
    say(`Watching for ${formatDuration(this.durationMs)}. Ctrl-C ends that early.`);
    const started = performance.now();
    this.nextAt = Infinity;
    this.ticker = setInterval(
      () => this.draw('Watching', (performance.now() - started) / this.durationMs),
      1000,
    );
  }

  private stopTicking(): void {
    clearInterval(this.ticker);
  }

  private draw(label: string, share: number): void {
    const done = Math.min(1, share);
    const bar = '#'.repeat(Math.round(done * BAR.width)).padEnd(BAR.width, '.');
    if (showsProgress()) showStatus(`${label} [${bar}] ${Math.floor(100 * done)}%`);
  }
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
