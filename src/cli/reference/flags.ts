// A command's flags, in the form that the man page and the shells' completions need.
import type { Command, FlagSet } from '../flags/arguments';

export interface Flag {
  /** With their dashes, the longest last. */
  readonly spellings: readonly string[];
  readonly takesValue: boolean;
  readonly description: string;
}

export function flagsIn(set: FlagSet): Flag[] {
  return Object.entries(set).map(([name, { alias = [], type, describe = '' }]) => ({
    spellings: [alias, name].flat().map((each) => (each.length > 1 ? `--${each}` : `-${each}`)),
    takesValue: type === 'string',
    description: describe,
  }));
}

export function flagsOf({ flags }: Command): Flag[] {
  return [
    ...Object.values(flags).flatMap(flagsIn),
    { spellings: ['-h', '--help'], takesValue: false, description: 'Show help' },
    { spellings: ['--version'], takesValue: false, description: 'Show the version' },
  ];
}
