// Loads the census's programs. They run only when they are asked to, but for the one that a watch
// attaches to the page cache.
import { joinedSections, readMemoryMap } from '../../../host/memory-map';
import type { FrameRange } from '../../../kernel-files/zoneinfo';
import { requirePrivileges } from '../../../host/privileges';
import { steps } from '../../../support/pacing';
import { sumOf } from '../../../support/units';
import { loadAddon, type ProgramName } from '../../../tracer/bpf/addon';
import { explainBpfError } from '../../../tracer/bpf/bpf-error';
import { requireRoomForCensus } from '../../../tracer/bpf/budget';
import { locatePages, pagesNotFound, type PagesField } from '../../../tracer/bpf/calibrate';
import { SharedStruct, type Bpf } from '../../../tracer/bpf/control';
import { C } from '../../../tracer/bpf/generated/bindings';
import { loadBpf, type LoadRequest } from '../../../tracer/bpf/loader';
import * as prerequisites from '../../../tracer/bpf/prerequisites';
import { structs, type FieldOf } from '../../../tracer/bpf/struct';

export const WINDOW_BLOCKS = 128;

const FUNCTIONS: readonly ProgramName[] = [
  ...(['walk_pages', 'list_page_marks', 'size_cgroup', 'measure_open_files'] as const),
  ...(['find_direct_map', 'sample_objects', 'name_pointer', 'copy_block'] as const),
  ...(['gather_words', 'follow_list', 'copy_table', 'find_task', 'list_unmovable'] as const),
];

function requestFor(willWatch: boolean): LoadRequest {
  return {
    functions: [...FUNCTIONS, ...(willWatch ? (['on_cache_fill'] as const) : [])].map((name) => ({
      name,
    })),
    // None of these grows with RAM.
    capacities: {
      // For slab caches, page pools, and each order of a cgroup's pages.
      tallies: 2048,
      window: WINDOW_BLOCKS,
      strides: 2 ** C.STRIDE_BITS,
      page_samples: C.STEPS_PER_RUN,
      cache_fills: willWatch ? C.FILL_RECORDS : 1,
    },
    settings: {},
  };
}

export interface CensusPrograms extends Bpf<PagesField | 'symbol'> {
  readonly cursor: SharedStruct<FieldOf<'cursor'>>;
  readonly pageSize: number;
  /** Whole sections, in order, with neighbours joined. */
  readonly memory: readonly FrameRange[];
}

function requirePrivilegesThatHelp(): void {
  try {
    requirePrivileges();
  } catch (error) {
    prerequisites.requireRecentKernel();
    throw error;
  }
}

export async function loadCensusPrograms(willWatch = false): Promise<CensusPrograms> {
  requirePrivilegesThatHelp();
  requireRoomForCensus();
  const addon = loadAddon();
  prerequisites.requireLibbpf(addon);
  await prerequisites.requireUsableKernel(addon, []);
  const { pageSize } = addon;
  return loadBpf(addon, requestFor(willWatch), (bpf) => {
    const ranges = readMemoryMap(pageSize);
    if (!locatePages(bpf, ranges)) throw pagesNotFound();
    const cursor = new SharedStruct(bpf.object, structs.cursor, '.data.cursor');
    return { ...bpf, cursor, pageSize, memory: joinedSections(ranges, 2 ** C.SECTION_SHIFT) };
  }).catch((error: unknown) => Promise.reject(explainBpfError(error)));
}

/** Runs a program until it has been over all of RAM. After each run it yields the share that is done. */
export function* runOverMemory(
  { object, cursor, memory }: CensusPrograms,
  program: ProgramName,
): Generator<number> {
  const frames = sumOf(memory, ({ start, end }) => end - start);
  let done = 0;
  let overshoot = 0;
  for (const { start, end } of memory) {
    let position = start + overshoot;
    cursor.set('position', position);
    cursor.set('end', end);
    while (position < end) {
      object.run(program, 0n);
      position = cursor.number('position');
      yield (done + Math.min(position, end) - start) / frames;
    }
    done += end - start;
    overshoot = position - end;
  }
}

/** What the last run wrote. */
export function recordsOf({ object, cursor }: CensusPrograms): Buffer[] {
  const size = C.RECORD_BYTES;
  const length = size * cursor.number('records');
  const all = length > 0 ? object.readMapped('.data.records', 0, length) : Buffer.alloc(0);
  return [...steps(length, size)].map((at) => all.subarray(at, at + size));
}
