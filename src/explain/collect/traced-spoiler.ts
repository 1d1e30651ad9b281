// Which stack allocated the pages that spoil large blocks, as far as a running trace saw them allocated.
import { frameText } from '../../profile/identity';
import type { Kind, Sample } from '../../profile/model';
import { ownerIndex } from '../../profile/owner';
import { dominantLabel, groupSamples } from '../../profile/transforms/group';
import { sum } from '../../profile/values';
import type { PageTracer } from '../../tracer/page-tracer';
import type { TracedSpoiler } from '../readings/spoiled-blocks';
import type { FoundBlocks } from './census/spoiled-blocks';

const MOVABLE: readonly (Kind | undefined)[] = [
  'anon',
  'shmem',
  'page-cache',
  'compressed',
  'balloon',
];
// Any busy host allocates a few such pages during a watch.
const LEAST_SHARE = 0.1;

export async function tracedSpoiler(
  tracer: PageTracer,
  { frames, unmovableBytes }: FoundBlocks,
): Promise<TracedSpoiler | undefined> {
  const isUnmovable = ({ labels, stack }: Sample): boolean =>
    !MOVABLE.includes(labels.kind) && stack[0]?.address !== undefined;
  const [caller] = groupSamples((await tracer.pagesIn(frames)).filter(isUnmovable), {
    by: 'caller',
  });
  const [largest] = groupSamples(caller?.members ?? [], { by: 'stack' });
  const { stack } = largest?.members[0] ?? {};
  if (!caller || !stack) return undefined;
  const share = Math.min(1, sum(caller.members).inuseBytes / unmovableBytes);
  const { value: task, mixed } = dominantLabel(caller, 'comm');
  const frameTexts = stack.slice(ownerIndex(stack)).map(frameText);
  return share >= LEAST_SHARE
    ? { owner: caller.name, share, stack: frameTexts, ...(!mixed && { task }) }
    : undefined;
}
