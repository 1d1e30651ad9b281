// The names that Docker and podman have given their containers. Only root can read them.
import type { HostFiles } from './host-files';

const DOCKER = '/var/lib/docker/containers';
const PODMAN = '/var/lib/containers/storage/overlay-containers/containers.json';

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function podmanNames(files: HostFiles): Map<unknown, unknown> {
  const list = parsed(files.optional(PODMAN));
  const entries = Array.isArray(list)
    ? (list as ({ id?: unknown; names?: unknown[] } | null)[])
    : [];
  return new Map(entries.map((entry) => [entry?.id, entry?.names?.[0]]));
}

/** Gives the name for a container's whole id. */
export function containerNamer(files: HostFiles): (id: string) => string | undefined {
  const ofPodman = podmanNames(files);
  return (id) => {
    const config = parsed(files.optional(`${DOCKER}/${id}/config.v2.json`));
    const name = (config as { Name?: unknown } | null | undefined)?.Name ?? ofPodman.get(id);
    return typeof name === 'string' ? name.replace(/^\//, '') : undefined;
  };
}
