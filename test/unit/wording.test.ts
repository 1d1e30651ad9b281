// The library names its options, and only the command speaks of flags.
import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { PageTracer } from '../../src';
import { feedOf } from '../../src/agent/feed';
import { NAMED_COMMANDS } from '../../src/cli/commands/list';
import { trace } from '../../src/cli/commands/trace';
import { acceptedFlags } from '../../src/cli/flags/arguments';
import { flagOf, IN_FLAGS } from '../../src/cli/flags/option-flags';
import { sumWarnings } from '../../src/profile/transforms/overlap';
import { coded } from '../../src/support/wording';
import { ROOT } from '../support/cli';
import { profileOf } from '../support/profiles';

const FLAGS = [trace, ...NAMED_COMMANDS].flatMap(acceptedFlags).map(([name]) => name);
const OUR_FLAG = new RegExp(`(?<![\\w-])--(${FLAGS.join('|')})(?![\\w-])`);
// A whole command line may be given anywhere, and so may another command with its flag.
const COMMAND_LINE =
  /trace-pages( [a-z]+)?(\$\{scope\})?( --\S+( [^-\s]\S*)?)+|\b(explain|serve) --\S+/g;
const EXEMPT = /^cli\//;

/** Each string and template in the library, and each option that it names. */
const found = { strings: [] as string[], options: [] as string[] };
for (const name of fs.readdirSync(`${ROOT}/src`, { recursive: true }) as string[]) {
  if (!name.endsWith('.ts') || EXEMPT.test(name)) continue;
  const text = fs.readFileSync(path.join(ROOT, 'src', name), 'utf8');
  const visit = (node: ts.Node): void => {
    if (ts.isStringLiteral(node) || ts.isTemplateLiteral(node))
      found.strings.push(`${name}: ${node.getText()}`);
    if (ts.isCallExpression(node) && node.expression.getText() === 'option') {
      const [first, value] = node.arguments;
      if (ts.isStringLiteral(first))
        found.options.push(flagOf(first.text, value?.getText() !== 'false'));
    }
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(name, text, ts.ScriptTarget.Latest, true));
}

test('no string in the library names a flag', () => {
  const namesFlag = (text: string) => OUR_FLAG.test(text.replace(COMMAND_LINE, ''));
  expect(namesFlag('run trace-pages explain --duration 30s, or raise --top')).toBe(true);
  expect(found.strings.filter(namesFlag)).toEqual([]);
});

test('each option that a message names has a flag', () => {
  expect(found.options).toContain('min-age');
  expect(found.options.filter((flag) => !FLAGS.includes(flag))).toEqual([]);
});

test('the command spells an option as its flag', () => {
  expect(IN_FLAGS.option('maxSites')).toBe('--max-sites');
  expect(IN_FLAGS.option('allocator', 'slab')).toBe('--allocator slab');
  expect(IN_FLAGS.option('hooks', false)).toBe('--no-hooks');
});

test("a program is told the option's name, and gets no advice that it cannot follow", async () => {
  await expect(PageTracer.start({ allocator: 'page', cache: 'dentry' })).rejects.toThrow(
    "`cache` needs `allocator: 'slab'`",
  );
  const snapshot = { ...profileOf([]), traceId: 'one' };
  expect(sumWarnings([snapshot, snapshot])).toEqual([expect.stringMatching(/more than once\.$/)]);
});

test('an agent tells of a warning once, whatever its words become', async () => {
  const series = [{ a: '1 was lost' }, { a: 'Many were lost' }, { z: false, a: 'Lost', b: 'Full' }];
  const feed = feedOf({
    snapshot: async () => ({ ...profileOf([]), accuracy: { warnings: coded(series.shift()) } }),
  });
  const told: string[] = [];
  feed.onWarning = (warning) => told.push(warning);
  while (series.length > 0) await feed.snapshot();
  expect(told).toEqual(['1 was lost', 'Full']);
});
