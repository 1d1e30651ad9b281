import { counted } from '../../support/units';
import { madeUpStack, withNotes, type Profile, type Sample } from '../model';
import { SampleSet } from '../sample-set';
import { sum } from '../values';

export const REST = madeUpStack('[other]');

/** At most `most` samples: the largest, and the rest summed by kind, so that every total holds. */
export function capSamples(profile: Profile, most: number): Profile {
  const { samples } = profile;
  if (samples.length <= most) return profile;
  const total = sum(samples);
  // A stack that only churns and one that only holds both deserve a place.
  const weight = ({ inuseBytes, allocBytes }: Sample): number =>
    Math.max(
      Math.abs(inuseBytes / (total.inuseBytes || 1)),
      Math.abs(allocBytes / (total.allocBytes || 1)),
    );
  const kinds = new Set(
    samples.map(({ labels }) => `${labels.allocator} ${labels.kind} ${labels.accurate}`),
  ).size;
  const sorted = samples.toSorted((a, b) => weight(b) - weight(a));
  const folded = sorted.splice(Math.max(0, most - kinds));

  const rest = new SampleSet();
  for (const sample of folded) {
    const { allocator, kind, accurate } = sample.labels;
    if (kinds <= most) rest.add(REST, { allocator, kind, accurate }, sample);
    else rest.addNet(REST, {}, sample);
  }
  const note = `The smallest ${counted(folded.length, 'sample')} are summed under [other].`;
  return withNotes({ ...profile, samples: [...sorted, ...rest.samples()] }, note);
}
