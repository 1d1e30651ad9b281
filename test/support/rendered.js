const { render } = require('../../dist/export/render');

const renderBytes = async (profile, format, view) =>
  Buffer.concat([...(await render(profile, format, view))].map((chunk) => Buffer.from(chunk)));

const renderText = async (profile, format, view) =>
  String(await renderBytes(profile, format, view));

/** The sum of the numbers that the pattern's first group finds. */
const sumOf = (text, pattern) =>
  [...text.matchAll(pattern)].reduce(
    (total, [, number]) => total + Number(number.replaceAll(',', '')),
    0,
  );

module.exports = { renderBytes, renderText, sumOf };
