// What the descriptions of piles have in common.
import { shellQuoted } from '../../support/printable';
import { formatCount, listed } from '../../support/units';
import { partTitle, withPid } from '../account/parts';
import type { Pile } from '../readings/piles';

const NOTABLE_GROUP_SHARE = 0.1;

/** Such as "nginx (pid 7 in the unit nginx.service, and 3 more)". */
export function holderTitle({ process, processes = 1 }: Pile): string {
  return process
    ? partTitle({ name: process.name, process: { ...process, count: processes } })
    : 'A process';
}

export const pidOf = ({ process }: Pile): string => String(process?.pid ?? 'PID');

export const some = ({ count }: Pile, noun: string): string => `${formatCount(count)} ${noun}`;

/** With a space before it. It is empty for the reader's own namespace. */
export function inNamespace({ within }: Pile, type: 'network' | 'mount' | 'IPC'): string {
  if (!within) return '';
  const { process, entry } = within;
  return ` in the ${type} namespace ${process ? `of ${withPid(process)}` : entry}`;
}

/** The command, run in the pile's namespace. */
export function entering({ within }: Pile, command: string): string {
  if (!within) return command;
  const type = within.id.startsWith('mnt') ? 'mount' : within.id.replace(/:.*/, '');
  return `nsenter --${type}=${shellQuoted(within.entry)} ${command}`;
}

/** Such as "9,000 are TCP in CLOSE_WAIT on port 80 and 1,000 are UDP." */
export function groupsSentence({ groups = [], count }: Pile): string | false {
  const notable = groups.filter((group) => group.count >= NOTABLE_GROUP_SHARE * count);
  const [first] = notable;
  if (first && first.count >= count) return `All are ${first.name}.`;
  return (
    !!first && `${listed(notable.map((group) => `${formatCount(group.count)} are ${group.name}`))}.`
  );
}

/** How a process keeps open files, as a verb and what follows the object. */
export function keeping(pile: Pile, things: string): string {
  const where = {
    io_uring: ', closed but still registered with an io_uring,',
    messages: ', sent to it over a Unix socket and never received,',
  }[pile.way as string];
  return `${holderTitle(pile)} holds ${some(pile, things)}${where ?? ''}`;
}
