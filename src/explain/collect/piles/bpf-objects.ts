// The host's BPF maps and programs, each with the process that has it open or the folder that pins it.
import { readdirSync, type Dirent } from 'node:fs';
import { parseMountinfo } from '../../../host/mounts';
import { fieldIn } from '../../../kernel-files/bpf-map';
import { grouped } from '../../../support/grouped';
import { paced } from '../../../support/pacing';
import { joinedPath } from '../../../support/paths';
import { sumOf } from '../../../support/units';
import type { Addon } from '../../../tracer/bpf/addon';
import { sampleOf } from '../../piles/sampling';
import type { BpfObject, PileSources } from '../../piles/sources';
import type { PileHolder } from '../../readings/piles';
import type { MapDescription } from '../host/open-files';

// A look at one takes tens of microseconds, and a descriptor's also takes the kernel's memory.
const SAMPLED = { inAll: 10_000, leastOfHolder: 1000 };
const OPEN_TYPES = ['bpf-prog', 'bpf_link', 'bpf-map'];

interface Reference {
  readonly holder: PileHolder;
  readonly fdinfo: () => string;
  readonly weight?: number;
}

function* pinsIn(folder: string, top?: string): Generator<{ file: string; top: string }> {
  let entries: Dirent[] = [];
  try {
    entries = readdirSync(folder, { withFileTypes: true });
  } catch {
    // It has just been removed.
  }
  for (const entry of entries) {
    const path = joinedPath(folder, entry.name);
    // A program keeps its objects under one folder of its own, often in many below that.
    if (entry.isDirectory()) yield* pinsIn(path, top ?? path);
    else if (entry.isFile()) yield { file: path, top: top ?? folder };
  }
}

async function descriptorsIn(sources: PileSources): Promise<Reference[]> {
  const references: Reference[] = [];
  for (const { process, type, descriptors, weight } of await sources.openFiles())
    for (const descriptor of OPEN_TYPES.includes(type) ? descriptors : []) {
      const fdinfo = (): string => sources.text(`/proc/${process.pid}/fdinfo/${descriptor}`);
      references.push({ holder: { process }, fdinfo, weight });
    }
  return references;
}

async function pinsOf(sources: PileSources, addon: Addon): Promise<Reference[]> {
  const references: Reference[] = [];
  const mounts = [...sources.lines('/proc/self/mountinfo')]
    .flatMap((line) => (line.includes(' - bpf ') ? parseMountinfo(line) : []))
    .sort((a, b) => a.root.length - b.root.length);
  for (const [mount] of grouped(mounts, ({ device }) => device).values())
    await paced(mount ? pinsIn(mount.folder) : [], ({ file, top }) => {
      references.push({
        holder: { path: top, way: 'pins' },
        fdinfo: () => addon.describePinned(file),
      });
    });
  return references;
}

async function visitSample(
  references: readonly Reference[],
  visit: (fdinfo: string, holder: PileHolder, weight: number) => void,
): Promise<void> {
  const share = Math.min(1, SAMPLED.inAll / references.length);
  for (const own of grouped(references, ({ holder }) => holder.process ?? holder.path).values()) {
    const sample = sampleOf(own, Math.max(SAMPLED.leastOfHolder, share * own.length));
    await paced(sample, ({ holder, fdinfo, weight = 1 }) =>
      visit(fdinfo(), holder, (weight * own.length) / sample.length),
    );
  }
}

/** From /proc alone, which has no names. */
export async function readOpenBpfObjects(sources: PileSources): Promise<BpfObject[]> {
  const found = new Map<string, BpfObject>();
  await visitSample(await descriptorsIn(sources), (fdinfo, holder, weight) => {
    const type = fieldIn(fdinfo, 'map_type') ? 'map' : fieldIn(fdinfo, 'prog_type') && 'program';
    const id = `${type} ${fieldIn(fdinfo, type === 'map' ? 'map_id' : 'prog_id')}`;
    if (type && !found.has(id)) found.set(id, { type, fdinfo, holder, weight });
  });
  return [...found.values()];
}

export async function readBpfObjects(
  sources: PileSources,
  addon: Addon,
  maps: ReadonlyMap<number, MapDescription>,
): Promise<BpfObject[]> {
  const programIds: number[] = [];
  function* allProgramIds(): Generator<number> {
    for (let id = 0; (id = addon.nextProgramId(id));) yield id;
  }
  await paced(allProgramIds(), (id) => programIds.push(id));
  const found = { map: new Map<number, BpfObject>(), program: new Map<number, BpfObject>() };
  const addMap = (id: number, holder: PileHolder, weight: number): void => {
    const { name = '', fdinfo } = maps.get(id) ?? {};
    if (fdinfo && !found.map.has(id))
      found.map.set(id, { type: 'map', name, fdinfo, holder, weight });
  };
  const usedByPrograms: (() => void)[] = [];
  const addProgram = (id: number, holder: PileHolder, weight: number): void => {
    if (!(id > 0) || found.program.has(id)) return;
    const { mapIds, ...program } = addon.describeProgram(id);
    if (program.fdinfo) found.program.set(id, { type: 'program', ...program, holder, weight });
    usedByPrograms.push(() => mapIds.forEach((map) => addMap(map, holder, 1)));
  };

  const references = [...(await descriptorsIn(sources)), ...(await pinsOf(sources, addon))];
  await visitSample(references, (fdinfo, holder, weight) => {
    if (fieldIn(fdinfo, 'map_type')) addMap(Number(fieldIn(fdinfo, 'map_id')), holder, weight);
    else addProgram(Number(fieldIn(fdinfo, 'prog_id')), holder, weight);
  });
  usedByPrograms.splice(0).forEach((add) => add());

  // As many as the references leave over have no holder.
  const addOthers = async (
    type: BpfObject['type'],
    ids: number[],
    add: typeof addMap,
  ): Promise<void> => {
    const left = ids.length - sumOf([...found[type].values()], ({ weight }) => weight);
    const sample = sampleOf(
      ids.filter((id) => !found[type].has(id)),
      SAMPLED.inAll,
    );
    if (left >= 1) await paced(sample, (id) => add(id, {}, left / sample.length));
  };
  await addOthers('program', programIds, addProgram);
  await addOthers('map', [...maps.keys()], addMap);
  return [...found.map.values(), ...found.program.values()];
}
