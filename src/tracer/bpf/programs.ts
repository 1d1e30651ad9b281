// Which programs and hooks each kind of trace needs.
import { TracePagesError } from '../../support/errors';
import type { Settings } from '../options';
import type { KernelTypes } from './addon';
import type { HookDefinition } from './hooks';
import { inLanes, lanesFor, PREEMPTIBLE_GUARD } from './lanes';

const PAGE_HOOKS: readonly HookDefinition[] = [
  {
    name: 'bulk',
    functions: ['alloc_pages_bulk_noprof', '__alloc_pages_bulk'],
    programs: ['on_bulk_entry', 'on_bulk_exit'],
    parameters: {
      bulk_gfp_argument: 'gfp',
      bulk_count_argument: 'nr_pages',
      bulk_array_argument: 'page_array',
    },
    effect: 'pages allocated in bulk (vmalloc, network page pools) are not seen',
  },
  {
    name: 'contiguous',
    functions: [
      'alloc_contig_frozen_range_noprof',
      'alloc_contig_range_noprof',
      'alloc_contig_range',
    ],
    programs: ['on_contiguous'],
    parameters: {
      contiguous_start_argument: 'start',
      contiguous_end_argument: 'end',
      contiguous_gfp_argument: 'gfp_mask',
    },
    effect: 'CMA allocations and gigantic pages are not seen',
  },
  {
    name: 'migration',
    functions: ['folio_migrate_flags'],
    programs: ['on_migrate'],
    parameters: {},
    effect: 'a page that compaction moves loses its owner',
  },
];

const SLAB_HOOKS: readonly HookDefinition[] = [
  {
    name: 'bulk-free',
    functions: ['kmem_cache_free_bulk'],
    programs: ['on_objects_free'],
    parameters: { freed_count_argument: 'size', freed_array_argument: 'p' },
    effect: 'objects freed in bulk or by kfree_rcu stay in use until their address is reused',
  },
  {
    name: 'rcu-free',
    functions: ['kvfree_call_rcu'],
    programs: ['on_rcu_free'],
    parameters: { rcu_object_argument: 'ptr' },
    // A kernel too old to have this parameter frees these objects in bulk.
  },
  {
    name: 'bulk-alloc',
    functions: ['kmem_cache_alloc_bulk_noprof', 'kmem_cache_alloc_bulk'],
    programs: ['on_objects_alloc'],
    parameters: {
      objects_cache_argument: 's',
      objects_gfp_argument: 'flags',
      objects_count_argument: 'size',
      objects_array_argument: 'p',
    },
    effect: 'objects allocated in bulk (network buffers, maple tree nodes) are not seen',
  },
];

const PIN_HOOKS: readonly HookDefinition[] = [
  {
    name: 'failed-migration',
    functions: ['migrate_folio_undo_src'],
    programs: ['on_migration_undone'],
    parameters: {},
    effect:
      'failed migrations are not seen, only the page that blocks a CMA range or a memory offline',
  },
  // Its absence is reported with the migration hook's.
  {
    name: 'late-migration',
    functions: ['folio_migrate_flags'],
    programs: ['on_marked_migrate'],
    parameters: {},
  },
];

export const ALL_HOOKS = [...PAGE_HOOKS, ...SLAB_HOOKS, ...PIN_HOOKS];

export const ALLOCATION_PROGRAMS = ['on_page_alloc', 'on_kmalloc', 'on_cache_alloc'];
export const FREE_PROGRAMS = ['on_page_free', 'on_kfree', 'on_cache_free'];

/** The hooks' programs that have lanes, each with its number in `enum hook` of bpf/state.h. */
export const HOOK_COUNTERS = {
  on_bulk_entry: 0,
  on_bulk_exit: 1,
  on_migrate: 2,
  on_objects_alloc: 0,
  on_objects_free: 1,
  on_rcu_free: 2,
};

/** In the order in which to attach them. Of a function's hooks, the last attached runs first. */
export function programsOfHook({ programs }: HookDefinition, lanes: number): string[] {
  return programs.flatMap((name) => inLanes(name, name in HOOK_COUNTERS ? lanes : 1).reverse());
}

/** For each tracepoint, its program. Frees come first, so that none is missed at the start. */
type Events = Record<string, string>;

const PAGE_EVENTS = { mm_page_free: 'on_page_free', mm_page_alloc: 'on_page_alloc' };
const SLAB_EVENTS = {
  kfree: 'on_kfree',
  kmem_cache_free: 'on_cache_free',
  kmalloc: 'on_kmalloc',
  kmem_cache_alloc: 'on_cache_alloc',
};
const LEAST_SLAB_FREE_LANES = 2;
const PIN_EVENTS = {
  mm_migrate_pages: 'on_migration_end',
  mm_migrate_pages_start: 'on_migration_start',
  page_ref_mod: 'on_put',
  page_ref_mod_and_test: 'on_put_and_test',
  page_ref_mod_and_return: 'on_put_and_return',
  mm_page_free: 'on_marked_free',
  test_pages_isolated: 'on_isolation_test',
};
const IDLE_EVENTS = { damon_aggregated: 'on_damon_region' };
const COMPACTION_EVENTS = { mm_compaction_end: 'on_compaction_end' };
const MODULE_EVENTS = { module_load: 'on_module_load' };

export const PIN_PROGRAMS = [
  ...Object.values(PIN_EVENTS),
  ...PIN_HOOKS.flatMap((hook) => hook.programs),
];

/** Where bpf/allocators/slab.h expects the arguments of its tracepoints, as they have been since 6.1. */
const SLAB_ARGUMENTS = {
  kmalloc: { ptr: 1, bytes_alloc: 3, gfp_flags: 4 },
  kmem_cache_alloc: { ptr: 1, s: 2, gfp_flags: 3 },
};

const dispatcherOf = (tracepoint: string): string => `__traceiter_${tracepoint}`;

const typedefOf = (tracepoint: string): string => `btf_trace_${tracepoint}`;

export function hasTracepoint(types: KernelTypes, tracepoint: string): boolean {
  return types.typedefs.includes(typedefOf(tracepoint));
}

export const KERNEL_TYPEDEFS = [
  ...[PAGE_EVENTS, SLAB_EVENTS, PIN_EVENTS, IDLE_EVENTS, COMPACTION_EVENTS, MODULE_EVENTS]
    .flatMap(Object.keys)
    .map(typedefOf),
  PREEMPTIBLE_GUARD,
];
export const KERNEL_FUNCTIONS = [
  ...ALL_HOOKS.flatMap((hook) => hook.functions),
  ...Object.keys({ ...SLAB_ARGUMENTS, ...IDLE_EVENTS }).map(dispatcherOf),
  'bpf_rdonly_cast',
  'bpf_preempt_disable',
];

export interface Programs {
  /** In the order in which to attach them. */
  readonly attached: readonly string[];
  /** Those that user space runs itself. */
  readonly direct: readonly string[];
  readonly hooks: readonly HookDefinition[];
  /** Fields of `struct settings`. */
  readonly settings: Readonly<Record<string, number>>;
}

function unsupported(message: string): TracePagesError {
  return new TracePagesError('ERR_UNSUPPORTED_FEATURE', message);
}

/** Negative if it is not there. The dispatcher has one argument more than the tracepoint. */
function positionOf(types: KernelTypes, tracepoint: string, parameter: string): number {
  return (types.functions[dispatcherOf(tracepoint)]?.parameters.indexOf(parameter) ?? -1) - 1;
}

function requireSlabArguments(types: KernelTypes): void {
  for (const [tracepoint, positions] of Object.entries(SLAB_ARGUMENTS)) {
    if (Object.entries(positions).some(([name, at]) => positionOf(types, tracepoint, name) !== at))
      throw unsupported(
        `this kernel's ${tracepoint} tracepoint has arguments that trace-pages does not know`,
      );
  }
}

export function programsFor(
  { allocator, idle, pinReasons, lanes: asked }: Settings,
  types: KernelTypes,
): Programs {
  const has = (tracepoint: string): boolean => hasTracepoint(types, tracepoint);
  const available = (events: Events): string[] =>
    Object.entries(events).flatMap(([tracepoint, program]) => (has(tracepoint) ? program : []));
  const required = (events: Events, option: string): string[] => {
    const missing = Object.keys(events).find((tracepoint) => !has(tracepoint));
    if (missing)
      throw unsupported(`this kernel has no ${missing} tracepoint: it needs ${option}=y`);
    return Object.values(events);
  };

  const isSlab = allocator === 'slab';
  const lanes = lanesFor(asked, types);
  const lanesOf = (program: string): number =>
    isSlab && FREE_PROGRAMS.includes(program) ? Math.max(lanes, LEAST_SLAB_FREE_LANES) : lanes;
  const attached = [
    ...available(MODULE_EVENTS),
    ...(isSlab ? [] : available(COMPACTION_EVENTS)),
    ...required(isSlab ? SLAB_EVENTS : PAGE_EVENTS, 'CONFIG_BPF_EVENTS').flatMap((program) =>
      inLanes(program, lanesOf(program)),
    ),
    ...(idle ? required(IDLE_EVENTS, 'CONFIG_DAMON') : []),
    ...(pinReasons ? available(PIN_EVENTS) : []),
  ];
  if (isSlab) requireSlabArguments(types);
  const regionArgument = idle ? positionOf(types, 'damon_aggregated', 'r') : 1;
  if (regionArgument < 0)
    throw unsupported(
      "this kernel's damon_aggregated tracepoint has arguments that trace-pages does not know",
    );
  return {
    attached,
    direct: [
      ...['inspect_caller', 'is_readable', 'read_clock', 'name_address'],
      ...(isSlab || pinReasons ? [] : ['inspect_page', 'note_old_pages', 'check_pages']),
      ...(pinReasons ? ['is_pinned'] : []),
    ],
    hooks: isSlab ? SLAB_HOOKS : [...PAGE_HOOKS, ...(pinReasons ? PIN_HOOKS : [])],
    settings: { region_argument: regionArgument },
  };
}
