import { diagnose, type Diagnosis } from '../../tracer/diagnosis';
import { valued, type Command } from '../flags/arguments';
import { TRACER_FLAGS, tracerOptionsFrom } from '../flags/shared-flags';
import { print } from '../output/output';

const MARKS = { yes: 'yes', no: 'NO', unknown: '?' };

function* describe({ findings, canTrace }: Diagnosis): Generator<string> {
  const width = Math.max(...findings.map((finding) => finding.name.length));
  for (const [index, { name, status, detail, fix }] of findings.entries()) {
    yield `${name.padEnd(width)}  ${MARKS[status].padEnd(3)}  ${detail}\n`;
    if (fix)
      yield `${' '.repeat(width + 7)}fix: ${fix === findings[index - 1]?.fix ? 'as above' : fix}\n`;
  }
  const isComplete = findings.every((finding) => finding.status === 'yes');
  if (!canTrace) yield '\nTracing is not possible until the above is fixed.\n';
  else
    yield `\nTracing works${isComplete ? ', with no blind spots' : ', with the limits above; every profile states its blind spots'}.\n`;
}

export const doctor: Command = {
  name: 'doctor',
  usage: '$0 doctor [FLAGS]',
  summary: 'Say what this host can and cannot trace, and how to fix it',
  examples: {
    'trace-pages doctor': 'Can this host be traced, and if not, what does it lack?',
    'trace-pages doctor --allocator slab --format json':
      "Can the kernel's small objects be traced? Answer for a script.",
  },
  flags: {
    Output: { format: valued('FORMAT', 'One of: text (default), json') },
    Tracing: TRACER_FLAGS,
  },

  async run(given) {
    const format = given.choice('format', ['text', 'json']);
    const diagnosis = await diagnose(tracerOptionsFrom(given));
    await print(
      format === 'json' ? [`${JSON.stringify(diagnosis, null, 2)}\n`] : describe(diagnosis),
    );
    return diagnosis.canTrace ? 0 : 1;
  },
};
