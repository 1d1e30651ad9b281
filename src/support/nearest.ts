import { distance } from 'fastest-levenshtein';

const SUGGESTIONS = 3;

/** The known names that are most like a mistyped or shortened one. */
function nearest(name: string, known: Iterable<string>): string[] {
  const score = (other: string): number =>
    other.includes(name) ? 1 - name.length / other.length : distance(name, other);
  return [...new Set(known)].sort((a, b) => score(a) - score(b)).slice(0, SUGGESTIONS);
}

/** A sentence, or nothing if no name is known. */
export function suggestion(name: string, known: Iterable<string>): string | undefined {
  const names = nearest(name, known);
  return names.length === 0
    ? undefined
    : `The nearest ${names.length === 1 ? 'is' : 'are'} ${names.join(', ')}.`;
}
