// From a file's place in its filesystem to a path that works on the host. No file is touched.
import type { HostFiles } from '../../../host/host-files';
import { parseMountinfo, type Mount } from '../../../host/mounts';
import { targetOf, unescapedPath } from '../../../host/system-files';
import type { Process, ProcessUse } from '../../../kernel-files/counters';
import type { FilePath, Filesystem } from '../../../kernel-memory/dentries';
import type { CachedFile } from '../../../kernel-memory/files';
import { volumeOf } from '../../../profile/workloads/volumes';
import { grouped } from '../../../support/grouped';
import { paced } from '../../../support/pacing';
import { isUnder, joinedPath, lastNameOf, movedPath } from '../../../support/paths';
import { homeTitle } from '../../account/workload-words';
import { SYSV_FILES, type ContainerRoot } from '../../readings/contents';
import { onePerNamespace } from '../host/process-use';

// Where Docker, podman and containerd mount a container's root.
const CONTAINER_ROOT = /\/(merged|rootfs)$/;
// The kernel's own names for files that are in no folder.
const PSEUDO_FILES: readonly (readonly [RegExp, string])[] = [
  [/^dev\/zero$/, 'shared anonymous mappings'],
  [/^SYSV[\da-f]{8}$/, SYSV_FILES],
];

export interface HostPath {
  readonly path: string;
  /** The mount's own folder, above which a path is in another filesystem. */
  readonly top: string;
}

/** The one that shows most of the filesystem comes first, and then one that has a volume's name. */
const byPreference = (a: Mount, b: Mount): number =>
  a.root.length - b.root.length || Number(!!volumeOf(b.folder)) - Number(!!volumeOf(a.folder));

export class HostPaths {
  private readonly byDevice: ReadonlyMap<string, readonly Mount[]>;
  private readonly roots: readonly ContainerRoot[];

  /** `others` are in other namespaces, and their folders lead through /proc/PID/root. */
  constructor(
    private readonly files: HostFiles,
    own: readonly Mount[],
    others: readonly Mount[] = [],
    ownersByDevice: ReadonlyMap<string, string> = new Map(),
  ) {
    const all = [...own.toSorted(byPreference), ...others.toSorted(byPreference)];
    this.byDevice = grouped(all, ({ device }) => device);
    const overlays = all.filter(
      ({ type, folder }) =>
        type === 'overlay' && (CONTAINER_ROOT.test(folder) || /^\/proc\/\d+\/root$/.test(folder)),
    );
    this.roots = overlays.flatMap(({ folder, options, device }) => {
      const upper = /(?:^|,)upperdir=(\/[^,]+)/.exec(options)?.[1];
      return [folder, ...(upper ? [unescapedPath(upper)] : [])].map((path) => ({
        path,
        owner: ownersByDevice.get(device),
      }));
    });
  }

  /** The first process has the host's mounts, also when this one is in a container. */
  static async read(files: HostFiles, processes: readonly ProcessUse[]): Promise<HostPaths> {
    const mountsOf = (pid: number | string): Mount[] =>
      parseMountinfo(files.optional(`/proc/${pid}/mountinfo`));
    const first = mountsOf(1);
    const own = first.length > 0 ? first : mountsOf('self');
    const known = new Set(own.map(({ device, root }) => `${device} ${root}`));
    const whole = new Set(own.filter(({ root }) => root === '/').map(({ device }) => device));
    const others: Mount[] = [];
    const owners = new Map<string, string>();
    const addNamespace = (
      { pid, workload }: Omit<Process, 'name'> = { pid: process.pid },
    ): void => {
      const owner = homeTitle(workload);
      for (const mount of mountsOf(pid)) {
        if (mount.folder === '/' && owner) owners.set(mount.device, owner);
        const key = `${mount.device} ${mount.root}`;
        if (whole.has(mount.device) || known.has(key)) continue;
        known.add(key);
        others.push({ ...mount, folder: movedPath(mount.folder, '/', `/proc/${pid}/root`) });
      }
    };
    await paced(await onePerNamespace(files, 'mnt', processes), addNamespace, 1);
    return new HostPaths(files, own, others, owners);
  }

  /** Those that one of these paths is under. */
  containerRootsOf(paths: readonly string[]): ContainerRoot[] {
    return this.roots.filter((root) => paths.some((path) => isUnder(path, root.path)));
  }

  typeOf({ device, name }: Filesystem): string {
    return this.byDevice.get(device)?.[0]?.type ?? name;
  }

  /** Nothing if no mount shows it. */
  ofPlace({ filesystem, path, isInMainTree }: FilePath): HostPath | undefined {
    const mounts = this.byDevice.get(filesystem.device) ?? [];
    // Several trees of one filesystem all have the root /, so they cannot be told apart here.
    if (!isInMainTree && mounts.some(({ source }) => source !== mounts[0]?.source))
      return undefined;
    const mount = mounts.find(({ root }) => isUnder(path, root));
    return mount && { path: movedPath(path, mount.root, mount.folder), top: mount.folder };
  }

  /** What has no path gets a name that does not start with a slash. */
  ofFile({ filesystem, place, blockDevice, inodeNumber }: CachedFile): HostPath {
    const named = (path: string): HostPath => ({ path, top: path });
    if (blockDevice) {
      const disk = targetOf(this.files.path(`/sys/dev/block/${blockDevice}`));
      return named(`the disk ${disk ? `/dev/${lastNameOf(disk)}` : blockDevice} itself`);
    }
    if (place && !place.path.startsWith('/'))
      return named(PSEUDO_FILES.find(([name]) => name.test(place.path))?.[1] ?? place.path);
    const known = place && this.ofPlace(place);
    if (known) return known;
    const [mount] = place ? [] : (this.byDevice.get(filesystem.device) ?? []);
    if (mount)
      return { path: joinedPath(mount.folder, `[inode ${inodeNumber}]`), top: mount.folder };
    return named(`files of ${filesystem.name} that no mount shows`);
  }
}
