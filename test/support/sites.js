// Sites, and the kernel's tables about them, for the tests that need no kernel.
const PAGES = { name: 'page', table: 'owners' };
const OBJECTS = { name: 'slab', table: 'objects' };

/** Rows become columns, as the addon returns them. What a row leaves out is 0. */
const columnsOf = (names, rows) =>
  Object.fromEntries(
    names.split(' ').map((name) => [name, Float64Array.from(rows, (row) => row?.[name] ?? 0)]),
  );

const holdingsOf = (...rows) =>
  columnsOf('site ageBucket tag node objects units firstSlot lastSlot', rows);
/** `rows` is indexed by site id. */
const totalsOf = (rows) => columnsOf('objects units moves missedFrees', rows);

function siteOf(labels = {}, { allocator = PAGES, sizeClass = 0, name = 'owner' } = {}) {
  return {
    stack: [{ name, address: 1n }],
    labels: { kind: 'other', ...labels },
    allocator,
    sizeClass,
  };
}

module.exports = { OBJECTS, holdingsOf, siteOf, totalsOf };
