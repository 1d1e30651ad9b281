const categoryIn = ({ categories }, name) => categories.find((each) => each.name === name);
const bytesOf = (account, name) => categoryIn(account, name)?.bytes ?? 0;
const gained = ({ before, after }, category) =>
  bytesOf(after, category) - bytesOf(before, category);
const total = (figures) => figures.reduce((sum, { bytes }) => sum + bytes, 0);

/** Throws, with the names that there are, if the category has no such part. */
function partIn(account, category, name) {
  const { parts = [] } = categoryIn(account, category) ?? {};
  const part = parts.find((each) => (name.test ? name.test(each.name) : each.name === name));
  if (!part)
    throw new Error(
      `${category} has no ${name}, only: ${parts.map((each) => each.name).join(', ')}`,
    );
  return part;
}

/** A part at any depth, such as a file in a directory. */
function pathIn(account, category, name) {
  const all = (parts = []) => parts.flatMap((part) => [part, ...all(part.parts)]);
  return partIn(
    { categories: [{ name: category, parts: all(categoryIn(account, category)?.parts) }] },
    category,
    name,
  );
}

/** The categories add up to the total exactly, and each one's parts to it. */
function expectWhole({ categories, totalBytes }) {
  expect(total(categories)).toBe(totalBytes);
  for (const { name, bytes, parts } of categories) {
    expect([name, Number.isSafeInteger(bytes), bytes >= 0 || name === 'unaccounted']).toEqual([
      name,
      true,
      true,
    ]);
    if (parts.length > 0) expect([name, total(parts)]).toEqual([name, bytes]);
  }
}

// A whole word, in hex or decimal: the digits of a container's id or of a fraction are no address.
const KERNEL_ADDRESS =
  /(?<![0-9a-f])ff[0-9a-f]{14}(?![0-9a-f])|(?<![.0-9a-f])\d{19,20}(?![0-9a-f])/;

module.exports = { KERNEL_ADDRESS, bytesOf, categoryIn, expectWhole, gained, partIn, pathIn };
