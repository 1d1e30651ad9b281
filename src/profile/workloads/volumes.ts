// Where Kubernetes, Docker and podman keep their volumes on a host.

export interface Volume {
  /** Such as `emptyDir "scratch"`. */
  readonly name: string;
  /** Its folder on the host. */
  readonly root: string;
}

const OF_POD = /^.*?\/pods\/[\da-f-]{32,36}\/volumes\/kubernetes\.io~([\w-]+)\/([^/]+)/;
const OF_ENGINE =
  /^.*?\/(?:docker|containers\/storage|nerdctl\/\w+)\/volumes\/(?:[^/]+\/)?([^/]+)\/_data(?=\/|$)/;
const SHARED_MEMORY =
  /^.*?\/(?:sandboxes|containers|overlay-containers)\/[\da-f]{64}\/(?:mounts\/|userdata\/)?shm(?=\/|$)/;
const KINDS: ReadonlyMap<string, string> = new Map([
  ['empty-dir', 'emptyDir'],
  ['configmap', 'configMap'],
  ['secret', 'secret'],
]);

/** The volume that a path on the host is in. */
export function volumeOf(path: string): Volume | undefined {
  const [ofPod, kind = '', name] = OF_POD.exec(path) ?? [];
  if (ofPod) return { name: `${KINDS.get(kind) ?? 'volume'} "${name}"`, root: ofPod };
  const [ofEngine, engineName] = OF_ENGINE.exec(path) ?? [];
  if (ofEngine) return { name: `volume "${engineName}"`, root: ofEngine };
  const [shared] = SHARED_MEMORY.exec(path) ?? [];
  return shared ? { name: 'volume "/dev/shm"', root: shared } : undefined;
}
