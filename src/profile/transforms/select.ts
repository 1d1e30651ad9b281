import { incompatible } from '../../support/errors';
import { counted, formatBytes } from '../../support/units';
import { withNotes, type Profile } from '../model';
import { sum } from '../values';
import { groupSamples, type Grouping } from './group';

export interface Selection extends Grouping {
  /** In base pages in use. */
  readonly threshold?: number;
  readonly top?: number;
}

/** Keeps the largest groups, in order, and notes what that leaves out. */
export function selectLargest(profile: Profile, selection: Selection): Profile {
  const { threshold = 0, top = Infinity } = selection;
  if (threshold > 0 && !profile.measured.includes('inuseBytes'))
    throw incompatible('this profile has no sizes for a threshold');

  const groups = groupSamples(profile.samples, selection);
  const kept = groups
    .filter((group) => Math.abs(group.inuseBytes) >= threshold * profile.pageSize)
    .slice(0, top);
  const selected = { ...profile, samples: kept.flatMap((group) => group.members) };
  if (kept.length === groups.length) return selected;

  const left = counted(groups.length - kept.length, selection.by === 'stack' ? 'stack' : 'group');
  const bytes = formatBytes(sum(groups).inuseBytes - sum(kept).inuseBytes);
  return withNotes(selected, `Left out as too small: ${left} with ${bytes} in use.`);
}
