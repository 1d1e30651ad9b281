import { formatBytes, formatCount, percent, sumOf } from '../../../support/units';
import { bytesIn } from '../../account/parts';
import type { Part } from '../../model';
import { LARGE_BLOCK_BYTES, type SpoiledBlocks } from '../../readings/spoiled-blocks';
import type { Context } from '../context';
import { asRoot, ifTraceable } from '../next-step';
import type { Observation, Rule } from '../rule';
import { culpritOf, spoilersSentence } from '../spoilers';

// A host whose memory is all in use has little free, and that little is always in pieces.
const LEAST_FREE_SHARE = 0.1;
const IN_PIECES_SHARE = 0.8;
/** Of all large blocks. A kernel that has run for long has spoiled some, whatever it runs. */
export const LEAST_SPOILED_SHARE = 0.5;
// With fewer, the free memory is in pieces because of pages that can be moved.
const BLAMED_FROM_SHARE = 0.25;

/** Present if much is free, and little of it in large blocks. `tiny` is the part of fragments, if most is there. */
export function freePieces(
  context: Context,
): { tiny?: Part; small: number; free: number } | undefined {
  const parts = context.partsOf('free', 'fragments', 'free-blocks');
  const free = bytesIn(parts);
  const { freeBlocks = [], pageSize } = context.readings;
  const sizes = freeBlocks.map((count, order) => ({ count, size: pageSize * 2 ** order }));
  const inSmall = sumOf(sizes, ({ count, size }) => (size < LARGE_BLOCK_BYTES ? count * size : 0));
  const small = Math.min(free, inSmall);
  if (free < LEAST_FREE_SHARE * context.totalBytes || small < IN_PIECES_SHARE * free)
    return undefined;
  const tiny = parts.find(
    ({ type, bytes }) => type === 'fragments' && bytes >= IN_PIECES_SHARE * free,
  );
  return { tiny, small, free };
}

function causeOf(
  context: Context,
  found: SpoiledBlocks,
): Partial<Observation> & Pick<Observation, 'evidence'> {
  const { blocks, spoiled, isSampled } = found;
  const how = `${isSampled ? 'About ' : ''}${formatCount(spoiled)} of the host's ${formatCount(blocks)} blocks of ${formatBytes(LARGE_BLOCK_BYTES)}`;
  if (spoiled < BLAMED_FROM_SHARE * blocks)
    return {
      evidence: [
        `${how} are spoiled by pages that cannot be moved, so compaction can free most of the others.`,
      ],
    };
  const { sentence, next, ...culprit } = culpritOf(context, found) ?? {};
  const { spoiler: traced } = context.watch ?? {};
  // A trace may still find the stack.
  const step =
    next ?? (context.watch ? '' : ifTraceable(context, 'trace-pages explain --duration 30s', ''));
  return {
    ...culprit,
    count: spoiled,
    ...(step && { next: step }),
    stack: traced?.stack,
    evidence: [
      `${how} are spoiled: each has room to spare, and some pages that cannot be moved.`,
      spoilersSentence(found),
      sentence,
      traced &&
        `During the watch, ${traced.owner} allocated ${percent(traced.share)} of those pages${traced.task ? `, in the task ${traced.task}` : ''}.`,
    ],
  };
}

export const fragmentation: Rule = {
  id: 'fragmentation',
  severity: 'info',
  find(context) {
    const pieces = freePieces(context);
    const { spoiledBlocks: found } = context.readings;
    const isSpoiled = found && found.spoiled >= LEAST_SPOILED_SHARE * found.blocks;
    if (!pieces || !(pieces.tiny ?? isSpoiled)) return [];
    const { tiny: part, free } = pieces;
    const bytes = part?.bytes ?? pieces.small;
    const cause = found && causeOf(context, found);
    return [
      {
        category: 'free',
        part,
        bytes,
        lead: `Free memory is fragmented: ${percent(bytes / free)} of it, ${formatBytes(bytes)}, is in ${part?.name ?? `blocks smaller than ${formatBytes(LARGE_BLOCK_BYTES)}`}`,
        next: asRoot(context, 'cat /proc/pagetypeinfo'),
        ...cause,
        evidence: [
          'Larger allocations must wait for the kernel to move pages, and fail if it cannot.',
          ...(cause?.evidence ?? []),
        ],
      },
    ];
  },
};
