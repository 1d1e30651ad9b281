// From the times of many rounds to a cost and its noise.

// A cost has to be this many times its noise for a ratio to it to mean anything.
const LEAST_SIGNAL = 3;

/** The fastest round, and its lead over the third: a time that only one round reached may be luck. */
function fastestOf(rounds) {
  const sorted = rounds.toSorted((a, b) => a - b);
  return { time: sorted[0], spread: (sorted[2] ?? Infinity) - sorted[0] };
}

function costOf(rounds, untracedRounds) {
  const [traced, untraced] = [rounds, untracedRounds].map(fastestOf);
  return { added: traced.time - untraced.time, noise: Math.max(traced.spread, untraced.spread) };
}

const isResolved = ({ added, noise }) => added > LEAST_SIGNAL * noise;

function costText({ added, noise }) {
  return `${added < 0 ? '' : '+'}${added.toFixed(0)} ±${noise === Infinity ? '?' : noise.toFixed(0)}`;
}

function shareText(cost, whole) {
  if (!isResolved(cost) || !isResolved(whole)) return 'in the noise';
  return `1/${(whole.added / cost.added).toFixed(1)}`;
}

module.exports = { costOf, costText, fastestOf, shareText };
