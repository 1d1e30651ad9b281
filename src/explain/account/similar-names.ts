// A program that leaks files or maps gives each a name of its own, and none is large by itself.
import { grouped } from '../../support/grouped';
import { bytesIn, type Holding } from './parts';

const NUMBERS = /[\da-f]{8,}|\d+/gi;
// Names that are still as many once their numbers are gone have random letters.
const MOST_NAMES_OF_HOLDER = 4;
const LEAST_SHARE_FOR_OWN_NAME = 0.25;

type Named = Holding & { readonly name: string; readonly pinnedIn?: string };

/** `*` stands for whatever follows the start that the names have in common. */
function commonStart(names: readonly string[]): string {
  const [first = '', ...others] = names;
  let length = 0;
  while (length < first.length && others.every((name) => name[length] === first[length])) length++;
  return `${first.slice(0, length).replace(/\*+$/, '')}*`;
}

function renamed<Item extends Named>(items: readonly Item[], name: string): Item[] {
  const isOneName = items.every((item) => item.name === items[0]?.name);
  return items.map((item) => (isOneName ? item : { ...item, name }));
}

function ofOneHolder<Item extends Named>(items: readonly Item[]): Item[] {
  const byPattern = [...grouped(items, ({ name }) => name.replace(NUMBERS, '*'))];
  const kinds = byPattern.map(([pattern, members]) => renamed(members, pattern));
  if (kinds.length <= MOST_NAMES_OF_HOLDER) return kinds.flat();
  const least = LEAST_SHARE_FOR_OWN_NAME * bytesIn(items);
  const small = kinds.filter((members) => bytesIn(members) < least).flat();
  return [
    ...kinds.filter((members) => bytesIn(members) >= least).flat(),
    ...renamed(small, commonStart(small.map(({ name }) => name))),
  ];
}

/** Each holder's things of one kind get one name, such as `/tmp/upload-*`. */
export function withSimilarNamesJoined<Item extends Named>(items: readonly Item[]): Item[] {
  return [
    ...grouped(items, ({ process, pinnedIn }) => process?.name ?? pinnedIn ?? '').values(),
  ].flatMap(ofOneHolder);
}

export const isJoinedName = (name: string): boolean => name.includes('*');
