// Adds to a reading who holds the kernel's objects: the piles, and the owners of large BPF maps.
import { HostFiles } from '../../../host/host-files';
import { fieldIn } from '../../../kernel-files/bpf-map';
import { bytesIn } from '../../account/parts';
import { contextOfTotals } from '../../findings/context';
import { missingFor, thresholdsIn } from '../../findings/piles';
import { PILE_KINDS } from '../../piles/list';
import type { PileKind } from '../../piles/kind';
import type { Readings } from '../../readings/readings';
import { bpfMapsOf, type Details } from '../host/details';
import { gapOf } from '../host/gaps';
import { readPiles } from './read';
import { HostSources, type Given } from './sources';

export interface HolderRequest extends Pick<Given, 'processes' | 'zombies' | 'kernel' | 'bpfMaps'> {
  readonly openMaps: Details['openMaps'];
  /** Present if smaller piles are wanted than would stand out by themselves. */
  readonly leastBytes?: number;
  /** It is the start of a watch, so any pile is wanted. */
  readonly isEarlier?: boolean;
}

export async function withHolders(readings: Readings, request: HolderRequest): Promise<Readings> {
  const files = new HostFiles();
  const usual = thresholdsIn(contextOfTotals(readings));
  const usualBytes = Math.min(usual.usualBytes, request.leastBytes ?? Infinity);
  const lacks = (missing: string, error: unknown): void =>
    void files.gaps.push(gapOf("a look at the kernel's objects", missing, error));
  const { bpfMaps: listed, openMaps } = request;
  const sources = new HostSources(files, {
    ...{ ...request, readings, lacks },
    leastBytes: usualBytes,
    bpfMapCount: (listed ?? openMaps).size,
  });
  const onFailure = (kind: PileKind, error: unknown): void => lacks(missingFor(kind), error);
  const thresholds = request.isEarlier ? undefined : { ...usual, usualBytes };
  const piles = await readPiles(PILE_KINDS, sources, thresholds, onFailure);

  let { bpfMaps } = readings;
  if (bytesIn(bpfMaps?.filter(({ process }) => !process)) >= usualBytes) {
    const objects = await sources.bpfObjects().catch((error: unknown) => {
      lacks('who holds BPF maps that no process has open', error);
      return [];
    });
    const holders = objects
      .filter(({ type }) => type === 'map')
      .map(({ fdinfo, holder }) => [Number(fieldIn(fdinfo, 'map_id')), holder] as const);
    bpfMaps = bpfMapsOf(openMaps, listed, readings, new Map(holders));
  }
  if (sources.wasKeptOut)
    files.lacks(
      'CAP_SYS_ADMIN',
      'POSIX queues, and the queues and tables of other namespaces',
      'permission denied',
      true,
    );
  // A container's one gap says all that it lacks.
  const gaps = readings.isInChosenCgroup ? readings.gaps : [...files.gaps, ...readings.gaps];
  return { ...readings, piles, bpfMaps, gaps };
}
