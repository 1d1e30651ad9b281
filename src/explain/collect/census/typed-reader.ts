// Connects the typed reader's batches to the running kernel, for the piles.
import { Batches, type BatchSource } from '../../../kernel-memory/batches';
import type { Address, KernelMemory } from '../../../kernel-memory/memory';
import { Slabs } from '../../../kernel-memory/slabs';
import { unlessUnreadable } from '../../../kernel-memory/window';
import { paced } from '../../../support/pacing';
import { SharedStruct } from '../../../tracer/bpf/control';
import { C } from '../../../tracer/bpf/generated/bindings';
import { structs } from '../../../tracer/bpf/struct';
import { sampleOf } from '../../piles/sampling';
import type { TypedReader } from '../../piles/sources';
import type { SlabSample } from './page-samples';
import type { CensusPrograms } from './programs';

// Fewer slabs than this would not show the mix of objects in a cache.
const SLABS_SAMPLED = 512;

/** Call it once. */
export function openBatches(programs: CensusPrograms, memory: KernelMemory): Batches {
  const { object, memory: ram } = programs;
  const batch = new SharedStruct(object, structs.batch, '.data.batch');
  batch.set('first_frame', ram[0]?.start ?? 0);
  batch.set('end_frame', ram.at(-1)?.end ?? 0);
  const source: BatchSource = {
    words: object.openWindow('batch_words', structs.batch_words.size),
    mostWords: C.WORDS_PER_RUN,
    gather(addresses) {
      const bytes = Buffer.from(addresses.buffer, addresses.byteOffset, addresses.byteLength);
      object.writeMapped('batch_words', 0, bytes);
      object.run('gather_words', BigInt(addresses.length / 2));
    },
    follow(link, head) {
      batch.set('link', link);
      batch.set('head', head);
      object.run('follow_list', 0n);
      return { count: batch.number('words'), last: batch.number('link') };
    },
    copyTable({ pid, inFile }, from) {
      batch.set('position', from);
      batch.set('file', inFile?.file ?? 0);
      if (inFile) {
        batch.set('descriptor', inFile.descriptor);
        batch.set('table_offset', inFile.tableOffset);
        batch.set('length_offset', inFile.lengthOffset);
      }
      object.run('copy_table', BigInt(pid));
      return { count: batch.number('words'), length: batch.number('length') };
    },
    findTask: (pid) => void object.run('find_task', BigInt(pid)),
  };
  return new Batches(source, memory);
}

/** `slabs` and `cacheNames` are from the last walk. */
export function typedReader(
  memory: KernelMemory,
  batches: Batches,
  slabs: readonly SlabSample[],
  cacheNames: ReadonlyMap<Address, string>,
): TypedReader {
  memory.refresh();
  return {
    batches,
    cacheOf: (object) => unlessUnreadable(() => cacheNames.get(memory.slabAt(object).cache)),
    async sampleOf(name, most) {
      const reader = new Slabs(memory);
      const objects: Address[] = [];
      const add = ({ frame, cache }: SlabSample): void => {
        const slab = reader.startingAt(frame);
        if (slab.cache !== cache) return;
        const { first, count, objectBytes } = reader.objectsIn(slab);
        for (let index = 0; index < count; index++) objects.push(first + index * objectBytes);
      };
      const own = slabs.filter(({ cache }) => cacheNames.get(cache) === name);
      await paced(sampleOf(own, SLABS_SAMPLED), (slab) => unlessUnreadable(() => add(slab)));
      return sampleOf(objects, most);
    },
  };
}
