// BPF programs, and maps that are each small. A large map is a part of the account, with a rule of its own.
import { fieldIn, LEAST_LISTED_MAP_BYTES, sizesOfMap } from '../../../kernel-files/bpf-map';
import { shellQuoted } from '../../../support/printable';
import { sumOf } from '../../../support/units';
import type { Cost } from '../cost';
import type { PileKind } from '../kind';
import type { BpfObject, PileSources } from '../sources';
import { groupsSentence, holderTitle, pidOf, some } from '../words';

const PROGRAM_CALLER = /^bpf_prog_(alloc|realloc)/;
// A program has a record of its own, and three small ones for its area of vmalloc.
const PROGRAM = { recordBytes: 2048, areaBytes: 256, bytesPerCpu: 32 };
const MAP_HEADER_BYTES = 320;

function costOf(sources: PileSources, object: BpfObject): Cost | undefined {
  const { type, fdinfo, machineCodeBytes = 0, holder, weight } = object;
  const cost = sources.cost();
  if (type === 'program') {
    const caller = sources.readings.vmallocCallers?.find(({ name }) => PROGRAM_CALLER.test(name));
    cost
      .memory('vmalloc', weight * Number(fieldIn(fdinfo, 'memlock') ?? 0), caller?.name)
      .memory('vmalloc', weight * machineCodeBytes)
      .kmalloc(PROGRAM.recordBytes, weight)
      .memory('slab', weight * PROGRAM.areaBytes)
      .percpu(PROGRAM.bytesPerCpu, weight);
  } else {
    const sizes = sizesOfMap(fdinfo, sources.readings);
    if (sizes.some(({ bytes }) => bytes >= LEAST_LISTED_MAP_BYTES)) return undefined;
    const header = sizes.every(({ basis }) => basis === 'estimated') ? MAP_HEADER_BYTES : 0;
    const bytesIn = (isPerCpu: boolean): number =>
      sumOf(sizes, ({ place, bytes }) => ((place === 'percpu') === isPerCpu ? bytes : 0));
    cost.kmalloc(header + bytesIn(false), weight).memory('percpu', weight * bytesIn(true));
  }
  if (holder.path) cost.inodes(/^(bpf_fs_)?inode_cache$/, weight).dentries(weight);
  return holder.process ? cost.openFiles(weight).dentries(weight) : cost;
}

export const bpfObjects: PileKind = {
  id: 'bpf-objects',
  noun: 'BPF programs and small maps',
  madeBy: /sys_bpf/,
  comesWith: ['bpf-maps'],
  mostBytes: ({ readings: { vmallocCallers = [] }, bpfMapCount }) =>
    2 * sumOf(vmallocCallers, ({ name, bytes }) => (PROGRAM_CALLER.test(name) ? bytes : 0)) +
    LEAST_LISTED_MAP_BYTES * bpfMapCount,
  read: async (sources) =>
    (await sources.bpfObjects()).flatMap((object) => {
      const { type, name, holder, weight: count } = object;
      const cost = costOf(sources, object);
      const groups = [{ name: `${type}s${name ? ` called ${name}` : ''}`, count }];
      return cost ? { ...holder, count, cost, groups } : [];
    }),
  describe(pile) {
    const { process, path, way, groups = [] } = pile;
    const types = ['program', 'map'].filter((type) =>
      groups.some(({ name }) => name.startsWith(type)),
    );
    const things = some(pile, `BPF ${types.map((type) => `${type}s`).join(' and ')}`);
    const evidence = [groups.some(({ name }) => name.includes(' called ')) && groupsSentence(pile)];
    if (process)
      return {
        ...{ lead: `${holderTitle(pile)} holds ${things}`, evidence },
        advice: 'They go when the program closes them, or is restarted.',
        next: `ls -l /proc/${pidOf(pile)}/fd | grep bpf`,
      };
    if (way === 'pins')
      return {
        ...{ lead: `${path ? `The folder ${path}` : 'A folder'} pins ${things}`, evidence },
        advice:
          'A pinned object outlives the program that made it, and goes when its file is deleted.',
        next: `ls -l ${shellQuoted(path ?? '/sys/fs/bpf')}`,
      };
    return {
      lead: `The kernel has ${things}`,
      evidence: [
        ...evidence,
        'No process has them open and no file pins them, so they may be attached to cgroups, devices or sockets.',
      ],
      next: `bpftool ${types[0] === 'map' ? 'map' : 'prog'} show`,
    };
  },
};
