// Which entries of a record a command reads, and what it says about the others.
import { basename, dirname } from 'node:path';
import { shellQuoted } from '../support/printable';
import { counted } from '../support/units';
import { entriesAmong, entriesIn, type Content, type Entry } from './entries';

export interface Choice {
  /** The entries with that content, from the start of the agent's run up to the chosen one. */
  readonly run: readonly Entry[];
  readonly entry: Entry;
  readonly file: string;
  readonly notes: readonly string[];
}

/** After a crash and a reboot, the newest entry is not the one that tells what happened. */
function notesOn(entries: readonly Entry[], content: Content, command: string): string[] {
  const newest = entries.at(-1);
  const pointer = (what: string, entry: Entry | undefined): string[] =>
    entry && entry !== newest
      ? [`For ${what}, run: trace-pages ${command} ${shellQuoted(entry.files[content] ?? '')}`]
      : [];
  const last = (test: (entry: Entry) => boolean): Entry | undefined => entries.findLast(test);
  const [oom, earlierRun] = [
    last(({ cause }) => cause === 'oom'),
    last(({ run }) => run !== newest?.run),
  ];
  return [
    `The record has ${counted(entries.length, 'entry', 'entries')}, and this is as of the newest.`,
    ...pointer('the last OOM kill', oom),
    ...pointer(
      'the time before the agent last started',
      earlierRun === oom ? undefined : earlierRun,
    ),
  ];
}

/** Of a record's folder, its newest entry, and of a file in one, that entry. Otherwise undefined. */
export function chooseEntry(path: string, content: Content, command: string): Choice | undefined {
  const having = (folder: string): Entry[] =>
    entriesIn(folder).filter(({ files }) => files[content]);
  const inFolder = having(path);
  const isEntry = entriesAmong('', [basename(path)]).length > 0;
  const entries = isEntry ? having(dirname(path)) : inFolder;
  const entry =
    inFolder.at(-1) ??
    entries.find(({ files }) =>
      Object.values(files).some((file) => basename(file) === basename(path)),
    );
  if (!entry) return undefined;
  return {
    run: entries.filter(({ run, number }) => run === entry.run && number <= entry.number),
    entry,
    file: entry.files[content] ?? path,
    notes: inFolder.length > 0 ? notesOn(entries, content, command) : [],
  };
}
