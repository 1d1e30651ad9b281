// Collects this host's readings, once or at both ends of a watch.
import { once } from 'node:events';
import { GrowerFinder, type Grower } from '../../growth/growers';
import { LARGE_KMALLOC } from '../../growth/places';
import { LEAST_GROWTH_PAGES } from '../../growth/trend';
import { briefSeries, watchGrowth } from '../../growth/watch';
import { ioError } from '../../support/errors';
import { PageTracer } from '../../tracer/page-tracer';
import { accountOf } from '../account/build';
import type { Gap } from '../model';
import type { Collected } from '../readings/collected';
import { chosenWorkload, type Readings } from '../readings/readings';
import type { Choice } from '../readings/choice';
import { chargedOnly, hasObjectsIn } from './host/charged';
import { gapOf } from './host/gaps';
import { HostReader } from './host/reader';
import { tracedSpoiler } from './traced-spoiler';
import { CgroupRemoved } from './host/workloads';
import { watchCounters } from './host/counter-watch';

/** What `explain` tells its `onProgress`. */
export interface Progress {
  /** `walking` is the census of all pages, and `watching` the wait for growth. */
  readonly step: 'walking' | 'watching';
  /** From 0 to 1. `watching` is reported once, at 0. */
  readonly share: number;
}

interface HostOptions {
  readonly duration?: number;
  readonly countersOnly?: boolean;
  readonly choice?: Choice;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

// Nobody asked for this trace by name, and the host may well be short of memory.
const TRACE = {
  allocator: 'all',
  labels: ['age'],
  lastingPids: true,
  shareOfHeadroom: 0.25,
} as const;

const REMOVED =
  'The cgroup was removed during the watch, so there is no growth. A container is made anew when it restarts, so choose its pod instead.';

async function readHost(reader: HostReader, walking: (share: number) => void): Promise<Readings> {
  const readings = await reader.read(walking);
  if (accountOf(readings).categories.length === 0)
    throw ioError('cannot read /proc/meminfo or any other counter: mount /proc');
  return reader.withHints(await reader.withHolders(await reader.withSpoiledBlocks(readings)));
}

/** The tracer runs during both accounts, so that its own memory does not show as growth. */
async function watch(
  reader: HostReader,
  walking: (share: number) => void,
  { duration, countersOnly, signal, onProgress }: HostOptions & { duration: number },
): Promise<Collected> {
  const gaps: Gap[] = [];
  const lacksStacks = (error: unknown): undefined =>
    void gaps.push(gapOf('a trace', 'the stacks behind any growth', error));
  const finder = new GrowerFinder();
  const tracer = countersOnly
    ? lacksStacks('only counters were asked for')
    : await PageTracer.start({ ...TRACE, cgroup: reader.chosen?.folder }).catch(lacksStacks);
  const ending = new AbortController();
  const end = (): void => ending.abort();
  let timer: NodeJS.Timeout | undefined;
  try {
    const before = await reader.withHolders(await reader.read(walking, true));
    const lacksFills = (error: unknown): undefined =>
      void gaps.push(gapOf('BPF', 'who fills the page cache', error));
    const fills = await reader.watchCacheFills().catch(lacksFills);
    const started = performance.now();
    const ended = once(ending.signal, 'abort');
    onProgress?.({ step: 'watching', share: 0 });
    timer = setTimeout(end, signal?.aborted ? 0 : duration);
    signal?.addEventListener('abort', end);
    const [profile, rates] = await Promise.all([
      tracer &&
        watchGrowth(briefSeries(tracer, duration, ending.signal), finder).catch(lacksStacks),
      tracer && watchCounters(duration, ending.signal, reader.chosen?.folder),
      fills?.drainUntil(ending.signal).catch(lacksFills),
    ]);
    await ended;
    const durationMs = Math.round(performance.now() - started);
    const readings = await readHost(reader, walking).catch((error: unknown) => {
      if (!(error instanceof CgroupRemoved)) throw error;
    });
    if (!readings)
      return { readings: before, moment: 'at the start of the watch', notes: [REMOVED] };

    const chosen = chosenWorkload(readings);
    const mayBeCharged = ({ category, part }: Grower): boolean =>
      !chosen || category !== 'slab' || part === LARGE_KMALLOC || hasObjectsIn(chosen, part);
    const growers =
      profile &&
      rates &&
      finder.growers(LEAST_GROWTH_PAGES * profile.pageSize)?.filter(mayBeCharged);
    if (profile && !growers)
      gaps.push(gapOf('a longer watch', 'steady growth', 'this one was too short to tell a trend'));
    const trace = profile && chosen ? chargedOnly(profile, chosen) : profile;
    const cacheFillers = fills?.list();
    const { spoiledBlocks } = reader;
    const spoiler =
      tracer && spoiledBlocks && (await tracedSpoiler(tracer, spoiledBlocks).catch(lacksStacks));
    return {
      readings,
      watched: { before, durationMs, gaps, trace, growers, rates, cacheFillers, spoiler },
    };
  } finally {
    clearTimeout(timer);
    end();
    signal?.removeEventListener('abort', end);
    await tracer?.stop();
  }
}

export async function collectFromHost(options: HostOptions): Promise<Collected> {
  const { duration, onProgress } = options;
  const walking = (share: number): void => onProgress?.({ step: 'walking', share });
  const reader = await HostReader.open({
    countersOnly: options.countersOnly,
    willWatch: duration !== undefined,
    choice: options.choice ?? 'own',
  });
  try {
    if (duration) return await watch(reader, walking, { ...options, duration });
    return { readings: await readHost(reader, walking) };
  } finally {
    await reader.close();
  }
}
