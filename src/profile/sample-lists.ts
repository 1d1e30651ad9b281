// A profile has up to three lists of samples, and what changes a stack has to change it in each.
import { EXTRA_LISTS, type Profile, type Sample, type SampleList } from './model';

type Lists = Pick<Profile, SampleList>;
type Make<Result> = (list: SampleList) => Result;

export const SAMPLE_LISTS: readonly SampleList[] = ['samples', ...EXTRA_LISTS];

export function everySample(profile: Lists): readonly Sample[] {
  return profile.samples.concat(...EXTRA_LISTS.map((list) => profile[list] ?? []));
}

/** An extra list that comes out empty is left out. */
export function withLists<Rest extends Partial<Lists>>(
  profile: Rest,
  make: Make<readonly Sample[]>,
): Rest & Lists {
  const made: Partial<Record<SampleList, readonly Sample[]>> = { ...profile };
  for (const list of SAMPLE_LISTS) {
    made[list] = make(list);
    if (list !== 'samples' && made[list].length === 0) delete made[list];
  }
  return made as Rest & Lists;
}

export async function withListsAsync(
  profile: Profile,
  make: Make<Promise<readonly Sample[]>>,
): Promise<Profile> {
  const made = new Map<SampleList, readonly Sample[]>();
  for (const list of SAMPLE_LISTS) if (profile[list]) made.set(list, await make(list));
  return withLists(profile, (list) => made.get(list) ?? []);
}
