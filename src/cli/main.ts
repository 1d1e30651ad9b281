import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import yargs from 'yargs/yargs';
import { invalidOption, TracePagesError } from '../support/errors';
import { PACKAGE_ROOT } from '../support/package-root';
import { shellQuoted } from '../support/printable';
import { NAMED_COMMANDS } from './commands/list';
import { trace } from './commands/trace';
import { addFlags, Arguments, type Command } from './flags/arguments';
import { say } from './terminal/terminal';

const EXIT = { failure: 1, usage: 2 };

function version(): string {
  const manifest = readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

/** Undefined if the help or the version was asked for, and has been printed. */
function parse(command: Command, words: readonly string[]): Arguments | undefined {
  const joined = [...words];
  for (let at = 0; at + 1 < joined.length; at++)
    if (command.dashedValues?.includes(joined[at] ?? ''))
      joined.splice(at, 2, `${joined[at]}=${joined[at + 1]}`);
  const parser = yargs(joined)
    .scriptName('trace-pages')
    .locale('en')
    .version(version())
    .alias('h', 'help')
    .wrap(Math.min(100, process.stdout.columns || 100))
    .parserConfiguration({
      'boolean-negation': false,
      'camel-case-expansion': false,
      'dot-notation': false,
      'parse-numbers': false,
      'parse-positional-numbers': false,
      'populate--': true,
    })
    .strictOptions()
    .exitProcess(false)
    .fail((message) => {
      throw invalidOption(message);
    });
  if (command === trace)
    for (const { name, summary } of NAMED_COMMANDS) parser.command(name, summary);

  const parsed = addFlags(parser, command).parseSync();
  if (parsed.help || parsed.version) return undefined;
  const [operand] = parsed._.map(String);
  if (operand !== undefined && !command.takesOperands) {
    const isCommand = NAMED_COMMANDS.some(({ name }) => name === operand);
    const hint = isCommand
      ? 'a command goes first'
      : `to run a program, write: -- ${shellQuoted(operand)}`;
    throw invalidOption(`unexpected argument ${shellQuoted(operand)}; ${hint}`);
  }
  return new Arguments(parsed, parsed._.map(String), (parsed['--'] ?? []) as string[]);
}

async function run(words: readonly string[]): Promise<number> {
  const named = NAMED_COMMANDS.find(({ name }) => name === words[0]);
  try {
    const given = parse(named ?? trace, named ? words.slice(1) : words);
    return (given && (await (named ?? trace).run(given))) ?? 0;
  } catch (error) {
    if (!(error instanceof TracePagesError)) throw error;
    say(`trace-pages: ${error.message}`);
    if (error.log && process.env.TRACE_PAGES_DEBUG) say(error.log);
    if (error.code !== 'ERR_INVALID_OPTION') return EXIT.failure;
    say(`See: trace-pages ${named ? `${named.name} ` : ''}--help`);
    return EXIT.usage;
  }
}

export async function main(): Promise<void> {
  // Each write handles its own failure; without listeners, a closed pipe would be fatal.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  process.exitCode = await run(process.argv.slice(2));
}
