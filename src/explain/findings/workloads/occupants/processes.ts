// What processes hold: their own memory, and their pipes, sockets and BPF maps.
import { counted, formatBytes, sumOf } from '../../../../support/units';
import { largestFirst, partsByName, partTitle } from '../../../account/parts';
import { bytesOf, ofProcess, partsIn, type CgroupFacts, type Occupant } from './occupant';

export function ofProcesses(facts: CgroupFacts): Occupant[] {
  const status = (pid: number): string => `cat /proc/${pid}/status`;
  const descriptors = (pid: number): string => `ls -l /proc/${pid}/fd`;
  const kinds = [
    ['anon', 'of its own memory', status],
    ['page-table', 'of page tables', status],
    ['kernel-stack', "of its threads' kernel stacks", status],
    ['pipe', 'of unread data in pipes', descriptors],
  ] as const;
  return kinds.flatMap(([category, what, command]) =>
    partsIn(facts, category).flatMap(({ process, ...part }) =>
      process
        ? {
            ...{ category, part: { ...part, process }, bytes: part.bytes, evidence: [] },
            lead: `${partTitle({ name: process.name, process })} holds ${formatBytes(part.bytes)} ${what}`,
            holder: ofProcess({ ...part, process }),
            next: command(process.pid),
          }
        : [],
    ),
  );
}

/** These spread over several categories, and cannot be more than those are together. */
export function ofSocketsAndMaps(facts: CgroupFacts): Occupant[] {
  const { sockets, bpfMaps } = facts.members;
  const byName = ({ process }: { process?: { name: string } }): string => process?.name ?? '';
  const inMaps = bpfMaps.map((map) => ({ ...map, count: 0 }));
  const ofSockets = partsByName('process', sockets, byName).map((part): Occupant => {
    const inSlab = sumOf(sockets, (each) =>
      byName(each) === part.name ? (each.slabBytes ?? 0) : 0,
    );
    // TCP's and UDP's packets are charged as `sock`, wherever they are. Those of Unix sockets are not.
    const most = bytesOf(facts, 'network');
    const isInet = (facts.workload.stat.sock ?? 0) >= part.bytes / 2;
    const bytes = Math.min(
      part.bytes,
      most + (isInet ? 0 : Math.min(inSlab, bytesOf(facts, 'slab'))),
    );
    return {
      category: bytes > 2 * most ? 'slab' : 'network',
      bytes,
      lead: `${partTitle(part)} holds ${formatBytes(bytes)} of unread or unsent data in ${counted(part.count ?? 0, 'socket')}`,
      holder: ofProcess(part),
      evidence: [],
      next: `nsenter -n -t ${part.process?.pid} ss -tuxamp`,
    };
  });
  const ofMaps = partsByName('process', inMaps, byName).map((part): Occupant => {
    const [largest] = largestFirst(bpfMaps.filter((map) => byName(map) === part.name));
    const place = largest?.place === 'pages' ? 'unaccounted' : (largest?.place ?? 'vmalloc');
    const bytes = Math.min(part.bytes, bytesOf(facts, 'vmalloc', 'percpu', 'slab', 'unaccounted'));
    return {
      category: place,
      bytes,
      lead: `${partTitle(part)} holds ${formatBytes(bytes)} in BPF maps`,
      holder: ofProcess(part),
      evidence: [largest && `The largest is ${largest.name}, with ${formatBytes(largest.bytes)}.`],
      next: 'bpftool map show',
    };
  });
  return [...ofSockets, ...ofMaps];
}
