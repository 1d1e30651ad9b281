import { distance } from 'fastest-levenshtein';

const SUGGESTIONS = 3;

/** The known names that are most like a mistyped or shortened one. */
function nearest(name: string, known: Iterable<string>): string[] {
  const score = (other: string): number =>
    other.includes(name) ? 1 - name.length / other.length : distance(name, other);
  return [...new Set(known)].sort((a, b) => score(a) - score(b)).slice(0, SUGGESTIONS);
}

const sortedLetters = (word: string): string => [...word].sort().join('');

/** A shortening, or two letters that changed places, counts as one slip. */
function slipsBetween(typed: string, name: string): number {
  const edits = distance(typed, name);
  const isShortened = typed.length > 1 && name.startsWith(typed);
  const isSwapped = edits === 2 && sortedLetters(typed) === sortedLetters(name);
  return isShortened || isSwapped ? Math.min(edits, 1) : edits;
}

/** The names that a word is most likely a slip for. There are none unless one is really near. */
export function likelyMeant(word: string, known: readonly string[]): string[] {
  const typed = word.toLowerCase().replaceAll('_', '-');
  const mostSlips = typed.length < 6 ? 1 : 2;
  const fewest = Math.min(mostSlips, ...known.map((name) => slipsBetween(typed, name)));
  return known.filter((name) => slipsBetween(typed, name) === fewest);
}

/** A sentence, or nothing if no name is known. */
export function suggestion(name: string, known: Iterable<string>): string | undefined {
  const names = nearest(name, known);
  return names.length === 0
    ? undefined
    : `The nearest ${names.length === 1 ? 'is' : 'are'} ${names.join(', ')}.`;
}
