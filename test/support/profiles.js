const { frameText } = require('../../dist/profile/identity');
const { sum } = require('../../dist/profile/values');

const MIB = 2 ** 20;

const hasFrame = (sample, pattern) => sample.stack.some((frame) => pattern.test(frame.name));

/** The totals of the samples that have these labels and, if given, a frame that matches. */
function totalOf(profile, { frame, ...labels } = {}) {
  return sum(
    profile.samples.filter(
      (sample) =>
        (!frame || hasFrame(sample, frame)) &&
        Object.entries(labels).every(([name, value]) => sample.labels[name] === value),
    ),
  );
}

/** The cached stack and the unwound one, to show in a failure. Take a snapshot first. */
const lastDisagreement = ({ loaded, sites }) =>
  ['wrongly_cached', 'unwound_instead']
    .map((field) =>
      sites.depot.stacks.get(loaded.bpf.control.number(field))?.frames.map(frameText).join(' '),
    )
    .filter(Boolean);

const stackOf = (...names) => names.map((name) => ({ name }));

function sampleOf(names, labels, inuseBytes, allocBytes = inuseBytes, pageSize = 4096) {
  return {
    stack: stackOf(...names.split(' ')),
    labels,
    allocObjects: allocBytes / pageSize,
    allocBytes,
    inuseObjects: inuseBytes / pageSize,
    inuseBytes,
  };
}

function profileOf(samples, rest = {}) {
  const measured = ['allocObjects', 'allocBytes', 'inuseObjects', 'inuseBytes'];
  const described = { source: 'trace', allocator: 'page', pageSize: 4096, measured };
  return { ...described, mappings: [], notes: [], samples, ...rest };
}

module.exports = { MIB, hasFrame, lastDisagreement, profileOf, sampleOf, stackOf, totalOf };
