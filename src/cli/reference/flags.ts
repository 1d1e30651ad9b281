// A command's flags, in the form that the help, the man page and the shells' completions need.
import { GENERAL_FLAGS, type Command, type FlagDefinition, type FlagSet } from '../flags/arguments';

export interface Flag extends FlagDefinition {
  /** With their dashes, the longest last. */
  readonly spellings: readonly string[];
}

export interface Section {
  readonly heading: string;
  readonly flags: readonly Flag[];
}

/** How a value is written, by a part of its name. */
export const NOTATION = {
  TIME: 'TIME is written 30s, 500ms or 1h30m; a bare number is seconds.',
  SIZE: 'SIZE is written 4096, 512K or 64MiB; K is 1024 bytes.',
  ',...': 'A value shown with ",..." is a list with commas.',
};

function flagsIn(set: FlagSet): Flag[] {
  return Object.entries(set)
    .filter(([, { isHidden }]) => !isHidden)
    .map(([name, flag]) => ({
      ...flag,
      spellings: [flag.alias ?? [], name]
        .flat()
        .map((each) => (each.length > 1 ? `--${each}` : `-${each}`)),
    }));
}

function withTuningLast(sets: Command['flags']): Section[] {
  const tuning = Object.values(sets)
    .flatMap(flagsIn)
    .filter(({ isTuning }) => isTuning);
  return [
    ...Object.entries(sets).map(([heading, set]) => ({
      heading,
      flags: flagsIn(set).filter(({ isTuning }) => !isTuning),
    })),
    { heading: 'Tuning (seldom needed)', flags: tuning },
  ].filter(({ flags }) => flags.length > 0);
}

/** Without the flags that every command has. */
export const sectionsOf = ({ flags }: Command): Section[] => withTuningLast(flags);

export const allSectionsOf = ({ flags }: Command): Section[] =>
  withTuningLast({ ...flags, General: GENERAL_FLAGS });

export const flagsOf = (command: Command): Flag[] =>
  allSectionsOf(command).flatMap(({ flags }) => flags);
