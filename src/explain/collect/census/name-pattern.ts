// What many names have in common, such as `.part-*`.

const AGREEING_SHARE = 0.8;
const FEWEST_NAMES = 5;
const LEAST_FIXED_CHARACTERS = 2;

/** The longest start that most of them have. */
function commonStart(names: readonly (readonly string[])[]): string[] {
  const start: string[] = [];
  for (let left = names; ;) {
    const counts = new Map<string | undefined, number>();
    for (const name of left)
      counts.set(name[start.length], (counts.get(name[start.length]) ?? 0) + 1);
    const [next] = [...counts].find(([, count]) => count >= AGREEING_SHARE * names.length) ?? [];
    if (next === undefined) return start;
    left = left.filter((name) => name[start.length] === next);
    start.push(next);
  }
}

/** Nothing if they are too few, or too unlike. */
export function patternOf(names: readonly string[]): string | undefined {
  if (names.length < FEWEST_NAMES) return undefined;
  const split = names.map((name) => [...name]);
  const start = commonStart(split);
  const whole = start.join('');
  if (names.filter((name) => name === whole).length >= AGREEING_SHARE * names.length) return whole;
  const end = commonStart(split.map((name) => name.slice(start.length).reverse())).reverse();
  // Counters and times start with the same digits for a while.
  const fixed = [whole.replace(/\d+$/, ''), end.join('').replace(/^\d+/, '')];
  return fixed.join('').length >= LEAST_FIXED_CHARACTERS ? fixed.join('*') : undefined;
}
