import { ACCESSES, ALLOCATORS, KINDS, WORKLOAD_LABELS } from '../profile/model';
import type { Access, Allocator, Kind, Labels } from '../profile/model';

const NUMERIC = new Set(['order', 'pid', 'node', 'age', 'bytes', 'copies']);
const TEXTUAL = new Set(['gfp', 'comm', 'cgroup', 'cache', 'accurate', ...WORKLOAD_LABELS]);

/** Another tool may use one of our names for something else. Such a label is kept under `other_`. */
export function labelsFrom(entries: readonly (readonly [string, unknown])[]): Labels {
  const kept = entries.flatMap(([name, stored]): [string, unknown][] => {
    const value = NUMERIC.has(name) && /^\d{1,15}$/.test(String(stored)) ? Number(stored) : stored;
    if (typeof value !== 'string' && !Number.isSafeInteger(value)) return [];
    const clashes =
      (NUMERIC.has(name) && typeof value !== 'number') ||
      (TEXTUAL.has(name) && typeof value !== 'string') ||
      (name === 'allocator' && !ALLOCATORS.includes(value as Allocator)) ||
      (name === 'kind' && !KINDS.includes(value as Kind)) ||
      (name === 'access' && !ACCESSES.includes(value as Access));
    return [[clashes ? `other_${name}` : name, value]];
  });
  return Object.fromEntries(kept) as Labels;
}
