import { withModule } from '../profile/identity';
import type { Frame, Profile, Sample, Stack, ValueName } from '../profile/model';
import { memoized } from '../support/memoized';
import { printable } from '../support/printable';

/** A frame's functions, outermost first: the inlined ones too, where they are known. */
function namesOf(frame: Frame): string[] {
  const inlined = frame.source?.slice(0, -1).map((line) => line.function) ?? [];
  return [frame.name, ...inlined.reverse()].map((name) => withModule(name, frame));
}

const rootFirst = memoized((stack: Stack) => stack.toReversed().flatMap(namesOf));

/** A sample's path through a flame graph: its task, then its functions. */
function flamePath({ labels, stack }: Sample): readonly string[] {
  return labels.comm === undefined
    ? rootFirst(stack)
    : [labels.comm || '[unnamed]', ...rootFirst(stack)];
}

export function mainValue(profile: Profile): ValueName {
  const preferred = ['inuseBytes', 'inuseObjects', 'allocBytes'] as const;
  return preferred.find((name) => profile.measured.includes(name)) ?? 'allocObjects';
}

/** `task;outer;inner bytes`, as flamegraph.pl and speedscope read it. */
export function* writeFolded(profile: Profile): Generator<string> {
  const value = mainValue(profile);
  const totals = new Map<string, number>();
  for (const sample of profile.samples) {
    if (sample[value] === 0) continue;
    const path = flamePath(sample)
      .map((name) => printable(name).replaceAll(';', '\\x3b'))
      .join(';');
    totals.set(path, (totals.get(path) ?? 0) + sample[value]);
  }
  for (const [path, total] of totals) if (total !== 0) yield `${path} ${total}\n`;
}
