// Connects the typed reader to the running kernel.
import { loadTypes } from '../../../kernel-memory/layout';
import { KernelMemory } from '../../../kernel-memory/memory';
import { ALL_FIELDS } from '../../../kernel-memory/objects';
import { unsupported } from '../../../support/errors';
import { loadAddon } from '../../../tracer/bpf/addon';
import { locateDirectMap } from '../../../tracer/bpf/calibrate';
import { C } from '../../../tracer/bpf/generated/bindings';
import { WINDOW_BLOCKS, type CensusPrograms } from './programs';

export async function openKernelMemory(programs: CensusPrograms): Promise<KernelMemory> {
  const { object, control, pageSize, memory: ram } = programs;
  if (!control.word('direct_map') && !locateDirectMap(programs, ram))
    throw unsupported("the kernel's map of all RAM was not found");
  const types = await loadTypes((paths) => loadAddon().describeFields(paths, ''), ALL_FIELDS);
  return new KernelMemory(
    {
      pageSize,
      ram,
      directMap: control.word('direct_map'),
      pageArray: control.word('vmemmap'),
      window: object.openWindow('window', WINDOW_BLOCKS * C.WINDOW_BLOCK_BYTES),
      copy: (pointer, place) => object.run('copy_block', pointer + BigInt(place)) === 1,
    },
    types,
  );
}
