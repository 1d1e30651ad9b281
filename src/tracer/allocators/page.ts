import { LEAST_HOOK_LANES as leastLanes } from '../bpf/lanes';
import { BULK_SUBSTITUTES } from './bulk-substitutes';
import type { AllocatorDescriptor } from './descriptor';

export const page: AllocatorDescriptor = {
  name: 'page',
  table: 'owners',
  option: 'CONFIG_BPF_EVENTS',
  labelsOf: ({ size, node }) => ({ order: size, ...(node !== undefined && { node }) }),
  programs: [
    { name: 'on_compaction_end', tracepoint: 'mm_compaction_end', isOptional: true },
    {
      name: 'on_page_free',
      tracepoint: 'mm_page_free',
      handles: 'free',
      leastLanes: 1,
      hasClassicForm: true,
    },
    {
      name: 'on_page_alloc',
      tracepoint: 'mm_page_alloc',
      handles: 'allocation',
      leastLanes: 1,
      hasClassicForm: true,
      cacheShare: 1,
    },
    ...['inspect_pages', 'note_old_pages', 'check_pages', 'read_event_id'].map((name) => ({
      name,
    })),
  ],
  hooks: [
    {
      name: 'bulk',
      functions: ['alloc_pages_bulk_noprof', '__alloc_pages_bulk'],
      parameters: ['gfp', 'nr_pages', 'page_array'],
      programs: [
        { name: 'on_bulk_entry', handles: 'allocation', leastLanes },
        {
          name: 'on_bulk_exit',
          runsOnExit: true,
          handles: 'allocation',
          leastLanes,
          hasScratch: true,
        },
      ],
      effect: 'pages allocated in bulk are not seen',
      substitutes: BULK_SUBSTITUTES,
    },
    {
      name: 'contiguous',
      functions: [
        'alloc_contig_frozen_range_noprof',
        'alloc_contig_range_noprof',
        'alloc_contig_range',
      ],
      parameters: ['start', 'end', 'gfp_mask'],
      programs: [
        { name: 'on_contiguous', runsOnExit: true, handles: 'contiguous', hasScratch: true },
      ],
      effect: 'CMA allocations and gigantic pages are not seen',
    },
    {
      name: 'migration',
      functions: ['folio_migrate_flags'],
      programs: [{ name: 'on_migrate', handles: 'migration', leastLanes }],
      needsEveryFrame: true,
      effect: 'a page that compaction moves loses its owner',
    },
  ],
};

/** Failed allocations have sites of their own, which this label tells from the others. */
export const failedPages: AllocatorDescriptor = {
  ...page,
  labelsOf: ({ size }) => ({ order: size, failed: 'yes' }),
};
