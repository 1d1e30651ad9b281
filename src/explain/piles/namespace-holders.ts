// The words for what keeps namespaces alive, which are the same for each type of them.
import { shellQuoted } from '../../support/printable';
import type { Pile } from '../readings/piles';
import type { Description } from './kind';
import { holderTitle, pidOf, some } from './words';

export function describeNamespaces(pile: Pile, type: 'net' | 'mnt', noun: string): Description {
  const { way, path } = pile;
  const things = some(pile, noun);
  if (way === 'bind mounts')
    return {
      lead: `${path ? `The folder ${path}` : 'A folder'} has bind mounts that keep ${things}`,
      advice: `No process is in them. Each goes when its file is unmounted${type === 'net' ? ', as by ip netns delete' : ''}. Container runtimes and their plugins can leave them behind.`,
      next: `findmnt -t nsfs${path ? ` | grep -F ${shellQuoted(path)}` : ''}`,
    };
  if (way === 'processes')
    return {
      lead: `${holderTitle(pile)} runs in ${things}`,
      advice: 'Each goes when its last process or thread ends.',
      next: `lsns -t ${type} -o NS,PID,PPID,COMMAND`,
    };
  const isBySockets = way === 'sockets';
  return {
    lead: `${holderTitle(pile)} has ${isBySockets ? 'sockets' : 'descriptors'} open that keep ${things}`,
    advice: 'No process is in them. They go when the program closes those, or is restarted.',
    next: `ls -l /proc/${pidOf(pile)}/fd | grep -F '${isBySockets ? 'socket' : type}:['`,
  };
}
