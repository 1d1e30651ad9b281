import type { ProgramSet } from '../bpf/programs';

const FOLLOWS = { isOptional: true };
const UNWINDS = { isOptional: true, hasScratch: true };

export const PIN_PROGRAMS: ProgramSet = {
  name: 'pins',
  programs: [
    { ...FOLLOWS, name: 'on_migration_end', tracepoint: 'mm_migrate_pages' },
    { ...FOLLOWS, name: 'on_migration_start', tracepoint: 'mm_migrate_pages_start' },
    { ...UNWINDS, name: 'on_put', tracepoint: 'page_ref_mod' },
    { ...UNWINDS, name: 'on_put_and_test', tracepoint: 'page_ref_mod_and_test' },
    { ...UNWINDS, name: 'on_put_and_return', tracepoint: 'page_ref_mod_and_return' },
    { ...UNWINDS, name: 'on_marked_free', tracepoint: 'mm_page_free' },
    { ...UNWINDS, name: 'on_isolation_test', tracepoint: 'test_pages_isolated' },
    { name: 'is_pinned' },
  ],
  hooks: [
    {
      name: 'failed-migration',
      functions: ['migrate_folio_undo_src'],
      programs: [{ name: 'on_migration_undone', hasScratch: true }],
      effect:
        'failed migrations are not seen, only the page that blocks a CMA range or a memory offline',
    },
    // Its absence is reported with the migration hook's.
    {
      name: 'late-migration',
      functions: ['folio_migrate_flags'],
      programs: [{ name: 'on_marked_migrate' }],
    },
  ],
};
