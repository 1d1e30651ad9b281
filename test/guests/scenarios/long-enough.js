const MOST_DOUBLINGS = 2;

/** An emulated guest's speed depends on its host, so this watches for longer if `explain` asks to. */
async function watchedLongEnough(watch, firstMs) {
  for (let doublings = 0; ; doublings++) {
    const explanation = await watch(firstMs * 2 ** doublings);
    const isTooShort = explanation.gaps.some(({ source }) => source === 'a longer watch');
    if (!isTooShort || doublings === MOST_DOUBLINGS) return explanation;
  }
}

module.exports = { watchedLongEnough };
