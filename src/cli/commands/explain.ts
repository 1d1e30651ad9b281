import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { CHOICE_KINDS } from '../../explain/readings/choice';
import { saveReadings } from '../../explain/readings/storage';
import {
  explainWithReadings,
  FINDING_ID_LIST,
  SHORTEST_WATCH_MS,
  type Outcome,
} from '../../explain/explain';
import { warningLines } from '../../explain/output/check';
import { writeExplanationJson } from '../../explain/output/json';
import { writeExplanationText, type Screen } from '../../explain/output/text';
import { writeHtml } from '../../export/html/write';
import { render, type Rendered } from '../../export/render';
import { invalidOption } from '../../support/errors';
import { printable, shellQuoted } from '../../support/printable';
import { DAY_MS } from '../../support/units';
import { milliseconds } from '../../support/validation';
import { switched, valued, type Arguments, type Command } from '../flags/arguments';
import { reportFlags } from '../flags/shared-flags';
import { doWithoutOptimizer, keepHeapSmall } from '../heap';
import { Lifetime } from '../lifetime';
import { deliverReport } from '../output/deliver';
import {
  chooseReportDestination,
  print,
  requireWritable,
  STDOUT,
  writeOrRescue,
} from '../output/output';
import { stacksOfRecord } from '../output/html-content';
import { nameOwnThreads } from '../task-name';
import { ProgressBar } from '../terminal/progress-bar';
import { progressBar, requireStdinOnce, sourceOf } from '../terminal/reading';
import { clearStatus, say, warn } from '../terminal/terminal';

const FORMATS = ['text', 'json', 'html', 'pprof'] as const;
type OutputFormat = (typeof FORMATS)[number];
const EXIT_ON_WARNING = 3;
// Less a line for the next prompt, and one for the name of a file.
const LEAST_SCREEN = { lines: 24, spareLines: 2, widest: 100 };

/** A file is not read on the sick host's console, so its findings need not fit one screen. */
function screen(isOfFiles: boolean): Screen {
  const { rows = 0, columns } = process.stdout;
  const { lines, spareLines, widest } = LEAST_SCREEN;
  return {
    lines: isOfFiles ? Infinity : Math.max(rows, lines) - spareLines,
    columns: Math.min(columns || widest, widest),
  };
}

async function rendered(
  { explained, readings, watched }: Outcome,
  format: OutputFormat,
  files: readonly string[],
): Promise<Rendered> {
  const { profile, ...explanation } = explained;
  if (format === 'pprof') return render(profile, 'pprof');
  if (format === 'html')
    return writeHtml({
      explanation,
      profile: watched?.trace,
      time: readings.time,
      ...(await stacksOfRecord(files)),
    });
  return (format === 'json' ? writeExplanationJson : writeExplanationText)(explanation);
}

/** A file is always written. With no warning nothing is printed, so that cron sends no mail. */
async function check(
  outcome: Outcome,
  path: string,
  format: OutputFormat,
  files: readonly string[],
): Promise<number> {
  const lines = warningLines(outcome.explained);
  if (path !== STDOUT) await writeOrRescue(path, () => rendered(outcome, format, files));
  const isText = path !== STDOUT || format === 'text';
  if (lines.length > 0) await print(isText ? lines : await rendered(outcome, format, files));
  // An input that could not be read must not pass for a healthy one.
  for (const warning of outcome.explained.warnings ?? []) warn(warning);
  return lines.length > 0 ? EXIT_ON_WARNING : 0;
}

function requireSensible(
  given: Arguments,
  files: readonly string[],
  bases: readonly string[],
): void {
  const [command] = given.afterDashes;
  if (command !== undefined && command !== '-' && !existsSync(command))
    throw invalidOption('explain runs no command: use --duration');
  requireStdinOnce([...files, ...bases]);
  const ofHost = ['duration', 'counters-only', 'save'].find((flag) => given.has(flag));
  if (ofHost && files.length > 0)
    throw invalidOption(`--${ofHost} is for this host, and not for files`);
  if (given.has('duration') && bases.length > 0)
    throw invalidOption('give --duration or --base, and not both');
  if (given.has('check') && given.text('save') === STDOUT)
    throw invalidOption('--check prints only warnings, so --save needs the name of a file');
  if (given.has('page-size') && files.length + bases.length === 0)
    throw invalidOption('--page-size is for files');
}

export const explain: Command = {
  name: 'explain',
  usage: '$0 explain [--duration TIME] [FLAGS]\n$0 explain [FLAGS] FILE...',
  summary: 'Say where the memory of this host, a pod or a bug report is',
  examples: {
    'trace-pages explain': 'Where is the memory now?',
    'trace-pages explain --duration 30s': 'What is growing, and which kernel code is behind it?',
    'trace-pages explain dmesg.txt':
      "Where was another host's memory? Give it an OOM report, or a copy of /proc/meminfo or /proc/slabinfo; - is stdin. Files of several hosts get a row each.",
  },
  takesOperands: true,
  flags: {
    Looking: {
      duration: valued(
        'TIME',
        'Also watch for this long, to find what is growing and the stacks behind it',
        'd',
      ),
      'counters-only': switched('Read only /proc and /sys, and load no BPF program'),
    },
    'One workload': {
      pod: valued('NAME', 'Explain this Kubernetes pod, and not the host'),
      container: valued('NAME', 'Explain this container, by its name or id'),
      unit: valued('NAME', 'Explain this systemd unit'),
      cgroup: valued('PATH', 'Explain this cgroup'),
    },
    Files: {
      base: valued('FILE', 'Show what has grown since the reading in this file or folder'),
      'page-size': valued(
        'SIZE',
        'The page size of the host that the files are from, if they do not tell it',
      ),
    },
    Findings: {
      check: switched(
        `For cron and CI: print only the warnings, and exit with ${EXIT_ON_WARNING} if there is one`,
      ),
      ignore: valued(
        'ID,...',
        'Leave out the findings with these ids, which --check and --all show',
      ),
    },
    Output: {
      ...reportFlags(FORMATS),
      all: switched('Show every finding whole and every part, and not only one screen'),
      save: valued(
        'FILE',
        "Also save this host's counters in this file, for someone else to explain",
      ),
      'hide-paths': switched('Leave the names of files out of all that is printed and saved'),
    },
  },

  async run(given) {
    const files = [...given.operands, ...given.afterDashes];
    const bases = given.all('base');
    const saved = given.text('save');
    requireSensible(given, files, bases);
    const duration = given.duration('duration', milliseconds(SHORTEST_WATCH_MS, DAY_MS));
    const { path, format } = await chooseReportDestination(given, FORMATS, [...files, ...bases]);
    if (saved !== undefined && given.has('output') && resolve(saved) === resolve(path))
      throw invalidOption('--save and -o name the same file');
    if (saved !== undefined) await requireWritable(saved, [...files, ...bases]);

    if (files.length === 0) {
      keepHeapSmall();
      if (!duration) doWithoutOptimizer();
      nameOwnThreads();
    }
    const bar = new ProgressBar(duration);
    const outcome = await explainWithReadings({
      files: files.length > 0 ? files.map(sourceOf) : undefined,
      base: bases.length > 0 ? bases.map(sourceOf) : undefined,
      pageSize: given.size('page-size'),
      onRead: progressBar(),
      duration,
      countersOnly: given.isSet('counters-only'),
      ...Object.fromEntries(CHOICE_KINDS.map((kind) => [kind, given.text(kind)])),
      hidePaths: given.isSet('hide-paths'),
      ignore: given.list('ignore', FINDING_ID_LIST),
      signal: duration ? new Lifetime().signal : undefined,
      onProgress: (progress) => bar.update(progress),
    }).finally(() => bar.end());
    const { explained, readings } = outcome;

    clearStatus();
    if (saved !== undefined)
      await writeOrRescue(saved, () => Promise.resolve([saveReadings(readings)]));
    if (given.isSet('check')) return check(outcome, path, format, files);
    if (saved === STDOUT && path === STDOUT) return 0;

    const text = writeExplanationText(
      explained,
      given.isSet('all') ? undefined : screen(files.length > 0),
    );
    await deliverReport(
      path,
      path === STDOUT && format === 'text' ? text : await rendered(outcome, format, files),
      text,
    );
    if (saved !== undefined && saved !== STDOUT)
      say(
        `Saved the counters. Read them anywhere with: trace-pages explain ${printable(shellQuoted(saved))}`,
      );
    // The text has them, and a program that reads another format may not look for them.
    if (path === STDOUT && format !== 'text')
      for (const warning of explained.warnings ?? []) warn(warning);
    return 0;
  },
};
