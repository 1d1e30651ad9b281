// Memory by path, as a tree of parts: each folder has the sum of all that is under it.
import { volumeOf } from '../../profile/workloads/volumes';
import { grouped } from '../../support/grouped';
import { isUnder, joinedPath, lastNameOf, movedPath, parentOf } from '../../support/paths';
import { sumOf } from '../../support/units';
import type { Part, PartType } from '../model';
import type { ContainerRoot, DentryUse, FileUse } from '../readings/contents';
import { bytesIn, largestFirst } from './parts';

// A folder is left out if one folder in it has this share of it.
const ONLY_CHILD_SHARE = 0.98;
const MAIN_SHARE = { ofWhole: 0.25, ofFolder: 0.9, ofTopFolder: 0.5 };
const LISTED = { leastShare: 0.01, perFolder: 20, levels: 8 };
/** Ends the name of a part that is lookups of all kinds of names, in and under a folder. */
export const ANY_NAME = '**';
const PATH_TYPES: readonly PartType[] = ['directory', 'file', 'missing-files'];

export const isPathPart = ({ type }: Part): boolean => PATH_TYPES.includes(type);

interface Leaf extends Pick<Part, 'dirtyBytes' | 'mappedBytes' | 'deletedBytes' | 'filesystem'> {
  /** Absent for what is in no folder. */
  readonly folder?: string;
  /** Absent for the rest of a folder. */
  readonly name?: string;
  readonly type: PartType;
  readonly bytes: number;
  readonly count: number;
  readonly isExact: boolean;
}

/** The folder that is in `folder`, and on the way to `path`. */
function stepTowards(folder: string, path: string): string {
  const end = path.indexOf('/', folder.length + 1);
  return end < 0 ? path : path.slice(0, end);
}

class Tree {
  constructor(
    private readonly containerRoots: readonly ContainerRoot[],
    private readonly leastBytes: number,
    private readonly isOfMissingFiles: boolean,
  ) {}

  partsIn(folder: string | undefined, leaves: readonly Leaf[], level = 0): Part[] {
    const own = leaves.filter((leaf) => leaf.folder === folder && leaf.name !== undefined);
    const files = [...grouped(own, ({ name = '' }) => name)].map(([name, members]) =>
      this.partOf(members[0]?.type ?? 'file', folder ? joinedPath(folder, name) : name, members),
    );
    const folders = (folder ? this.foldersIn(folder, leaves) : [])
      .filter(([, members]) => bytesIn(members) >= this.leastBytes)
      .map(([path, members]) => this.folderPart(path, members, level));
    return largestFirst([...files, ...folders])
      .filter(({ bytes }) => bytes >= this.leastBytes)
      .slice(0, LISTED.perFolder);
  }

  private foldersIn(folder: string, leaves: readonly Leaf[]): [string, Leaf[]][] {
    const below = leaves.filter((leaf) => leaf.folder !== undefined && leaf.folder !== folder);
    return [...grouped(below, (leaf) => stepTowards(folder, leaf.folder ?? ''))];
  }

  private folderPart(path: string, leaves: readonly Leaf[], level: number): Part {
    const least = ONLY_CHILD_SHARE * bytesIn(leaves);
    while (volumeOf(path)?.root !== path) {
      const only = this.foldersIn(path, leaves).find(([, members]) => bytesIn(members) >= least);
      if (!only) break;
      [path, leaves] = only;
    }
    const parts = level < LISTED.levels ? this.partsIn(path, leaves, level + 1) : [];
    const whole = this.isOfMissingFiles
      ? this.partOf('missing-files', joinedPath(path, ANY_NAME), leaves)
      : this.partOf('directory', path, leaves);
    // Further down, a folder with one file would only say the same twice.
    if (
      level > 0 &&
      parts[0]?.type !== 'directory' &&
      parts[0]?.bytes === whole.bytes &&
      !whole.volume
    )
      return parts[0];
    return { ...whole, ...(parts.length > 0 && { parts }) };
  }

  private partOf(type: PartType, name: string, leaves: readonly Leaf[]): Part {
    const sums = (['dirtyBytes', 'mappedBytes', 'deletedBytes'] as const)
      .map((field) => [field, Math.round(sumOf(leaves, (leaf) => leaf[field] ?? 0))] as const)
      .filter(([, bytes]) => bytes > 0);
    const [filesystem, another] = new Set(leaves.map((leaf) => leaf.filesystem));
    const root = this.containerRoots.find((each) => isUnder(name, each.path));
    const volume = volumeOf(name)?.name;
    const count = Math.round(sumOf(leaves, (leaf) => leaf.count));
    return {
      name,
      type,
      bytes: Math.round(bytesIn(leaves)),
      basis: leaves.every(({ isExact }) => isExact) ? 'counted' : 'estimated',
      ...((type !== 'file' || count > 1) && count > 0 && { count }),
      ...Object.fromEntries(sums),
      ...(filesystem && !another && { filesystem }),
      ...(volume && { volume }),
      ...(root && { containerPath: movedPath(name, root.path, '/') }),
      ...(root?.owner && { containerOf: root.owner }),
    };
  }
}

function treeOf(
  leaves: readonly Leaf[],
  containerRoots: readonly ContainerRoot[],
  top: string,
): Part[] {
  const tree = new Tree(
    containerRoots,
    LISTED.leastShare * bytesIn(leaves),
    leaves.some(({ type }) => type === 'missing-files'),
  );
  const under = leaves.filter(({ folder }) => folder !== undefined && isUnder(folder, top));
  return largestFirst([...tree.partsIn(top, under), ...tree.partsIn(undefined, leaves)]);
}

/** What is in the folder `top`. */
export function fileParts(
  files: readonly FileUse[],
  containerRoots: readonly ContainerRoot[] = [],
  top = '/',
): Part[] {
  const leaves = files
    .filter(({ path }) => path !== '')
    .map(({ path, isFile, isDeleted, files: count, ...sizes }): Leaf => {
      const place = !path.startsWith('/')
        ? { name: path }
        : isFile
          ? { folder: parentOf(path), name: lastNameOf(path) }
          : { folder: path };
      return { ...sizes, ...place, type: 'file', count, deletedBytes: isDeleted ? sizes.bytes : 0 };
    });
  const areSumsExact = files.every(({ isExact }) => isExact);
  const withBasis = (part: Part): Part =>
    part.type === 'directory' && !areSumsExact
      ? { ...part, basis: 'estimated', ...(part.parts && { parts: part.parts.map(withBasis) }) }
      : part;
  return treeOf(leaves, containerRoots, top).map(withBasis);
}

/** Scaled, so that they take `scale` times what the sample says. */
export function dentryParts(
  dentries: readonly DentryUse[],
  containerRoots: readonly ContainerRoot[] = [],
  scale = 1,
): Part[] {
  const leaves = dentries.map(({ path, filesystem, state, pattern, bytes, count }): Leaf => {
    const sizes = { filesystem, bytes: scale * bytes, count: scale * count, isExact: false };
    if (!path.startsWith('/')) return { ...sizes, type: 'directory', name: path };
    return {
      ...sizes,
      type: state === 'missing' ? 'missing-files' : 'directory',
      folder: path,
      name: pattern,
    };
  });
  return treeOf(leaves, containerRoots, '/');
}

/** The most exact path that still has nearly all of the largest one's memory, if that is much of `bytes`. */
export function mainPathIn(parts: readonly Part[] = [], bytes: number): Part | undefined {
  const part = parts.find(isPathPart);
  if (!part || part.bytes < MAIN_SHARE.ofWhole * bytes) return undefined;
  const [largest] = part.parts ?? [];
  const isVolume = volumeOf(part.name)?.root === part.name;
  if (!largest || (isVolume && largest.type === 'directory')) return part;
  // A folder such as /var says too little.
  const isTop = parentOf(part.name) === '/' && largest.type === 'directory';
  const least = MAIN_SHARE[isTop ? 'ofTopFolder' : 'ofFolder'] * part.bytes;
  return largest.bytes >= least ? mainPathIn([largest], 0) : part;
}

/** As its owner knows it: by its volume, or by its path in the container. */
export function placeName(part: Pick<Part, 'name' | 'containerPath' | 'containerOf'>): string {
  const { name, containerPath, containerOf = 'container' } = part;
  const volume = volumeOf(name);
  if (!volume) return containerPath ? `${containerPath} in the ${containerOf}` : name;
  const inside = name.slice(volume.root.length + 1);
  return `${inside && `${inside} in `}the ${volume.name}`;
}
