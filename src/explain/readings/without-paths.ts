// Takes the names of files and folders out of what was collected, so that no output can have them.
import type { Collected } from './collected';
import type { Contents } from './contents';
import type { Pile } from './piles';
import type { Readings } from './readings';

const HIDDEN = '[hidden]';

/** What is left still tells how much can be reclaimed, and how much would survive a restart. */
function contentsWithoutPaths({ files, dentries, slabCaches, isSlabWhole }: Contents): Contents {
  return {
    files: files.map((use) => ({ ...use, path: '' })),
    dentries: dentries.map(({ pattern, ...use }) => ({ ...use, path: use.filesystem })),
    containerRoots: [],
    slabCaches,
    isSlabWhole,
  };
}

function pileWithoutPaths({ path, file, folder, within, ...pile }: Pile): Pile {
  const isOfProcess = within && /^\/proc\/\d+\/(ns|fd|task)\//.test(within.entry);
  return { ...pile, within: within && !isOfProcess ? { ...within, entry: HIDDEN } : within };
}

/** The places where a tmpfs is mounted stay, as do the paths of cgroups. */
function readingsWithoutPaths(readings: Readings): Readings {
  const { contents, workloads, unlinkedFiles, dyingGroups, piles, bpfMaps } = readings;
  return {
    ...readings,
    arePathsHidden: true,
    contents: contents && contentsWithoutPaths(contents),
    workloads: workloads?.map((workload) => ({
      ...workload,
      contents: workload.contents && contentsWithoutPaths(workload.contents),
    })),
    unlinkedFiles: unlinkedFiles?.map((file) => ({
      ...file,
      name: file.mount === undefined ? `memfd:${HIDDEN}` : HIDDEN,
    })),
    dyingGroups: dyingGroups?.map((group) => ({ ...group, pins: [] })),
    piles: piles?.map(pileWithoutPaths),
    bpfMaps: bpfMaps?.map((map) => ({ ...map, pinnedIn: map.pinnedIn && HIDDEN })),
  };
}

export function withoutPaths(collected: Collected): Collected {
  const { readings, base, watched } = collected;
  return {
    ...collected,
    readings: readingsWithoutPaths(readings),
    base: base && readingsWithoutPaths(base),
    watched: watched && {
      ...watched,
      before: readingsWithoutPaths(watched.before),
      cacheFillers: watched.cacheFillers?.map((filler) => ({ ...filler, files: [] })),
    },
  };
}
