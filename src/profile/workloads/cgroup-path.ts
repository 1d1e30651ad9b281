// What a cgroup's path says about who runs in it. Each runtime and cgroup driver has its own layout.

export interface CgroupOwners {
  readonly unit?: string;
  /** All 64 digits. */
  readonly containerId?: string;
  readonly podUid?: string;
}

const UNIT = /^_?(.+\.(?:service|scope|socket|mount|swap))$/;
// The last alternative is containerd's `SLICE:cri-containerd:ID`. A monitor's `crio-conmon-ID` is no container.
const CONTAINER =
  /^(?:(?:docker|cri-containerd|nerdctl|crio|libpod|libpod-payload)-|[^:]+:[\w-]+:)?([0-9a-f]{64})(?:\.scope)?$/;
// The systemd driver writes a UID's dashes as underscores. A static pod's UID has none.
const POD = /(?:^|-)pod([0-9a-f]{8}(?:[-_]?[0-9a-f]{4}){3}[-_]?[0-9a-f]{12})(?:\.slice(?::.*)?)?$/;

/** Where runtimes are nested, as in a cluster that runs in containers, the innermost one counts. */
function innermost(names: readonly string[], pattern: RegExp): string | undefined {
  return names.map((name) => pattern.exec(name)?.[1]).findLast(Boolean);
}

export function ownersOfCgroup(path: string): CgroupOwners {
  const names = path.split('/').filter(Boolean);
  // As systemd has it: the first name below the slices. Anything deeper is that unit's own business.
  const belowSlices = names.find((name) => !name.endsWith('.slice')) ?? '';
  // podman's cgroupfs driver names a pod's cgroup by a bare id, as other runtimes name a container's.
  const candidates = names.filter(
    (name, index) => names[index - 1] !== 'libpod_parent' || name.startsWith('libpod-'),
  );
  return {
    unit: UNIT.exec(belowSlices)?.[1],
    containerId: innermost(candidates, CONTAINER),
    podUid: innermost(names, POD)?.replaceAll('_', '-'),
  };
}
