/** Each path in a JSON value with its type, such as `leaks[].name: string`. */
function shapeOf(value, path = '') {
  if (Array.isArray(value))
    return [...new Set(value.flatMap((each) => shapeOf(each, `${path}[]`)))];
  if (typeof value !== 'object' || value === null) return [`${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([name, each]) => shapeOf(each, `${path}.${name}`));
}

/** The fields that a released main wrote and that today's output lacks, or has with another type. */
function lostFields(released, today) {
  const shape = new Set(shapeOf(today));
  return shapeOf(released).filter((field) => !shape.has(field));
}

module.exports = { lostFields };
