// The namespaces of one type, and what keeps each: a process, a bind mount, a descriptor or a socket.
import { present } from '../../../kernel-memory/batches';
import { layoutOf } from '../../../kernel-memory/layout';
import { SOCKET_FIELDS, socksOf } from '../../../kernel-memory/sockets';
import { parseMountinfo } from '../../../host/mounts';
import { paced, steps } from '../../../support/pacing';
import { parentOf } from '../../../support/paths';
import { mostNetworkNamespaces } from '../../piles/kinds/network-namespaces';
import type { Namespace, PileSources } from '../../piles/sources';

export const NAMESPACE_FIELDS = { number: 'net.ns.inum' } as const;

// The count of a slab cache includes a few free objects for each CPU.
const FEWEST_UNSEEN = 16;
// The kernel takes microseconds to print each.
const MOST_MOUNTS_READ = 100_000;

export class NamespaceFinder {
  private readonly found = new Map<string, Namespace>();
  private mountsRead = 0;

  constructor(
    private readonly sources: PileSources,
    private readonly targetOf: (link: string) => string | undefined,
    private readonly type: 'net' | 'mnt' | 'ipc',
  ) {}

  /** The slower ways are tried only while many are missing. */
  async find(): Promise<Namespace[]> {
    const { sources, type } = this;
    this.add(this.targetOf(`/proc/self/ns/${type}`) ?? type, '', {});
    await paced(sources.processes, (process) => {
      const entry = `/proc/${process.pid}/ns/${type}`;
      this.add(this.targetOf(entry), entry, { process, way: 'processes' });
    });
    await this.addBindMounts('self');
    if (this.mayLackMany()) await this.addDescriptors();
    if (type === 'net') {
      if (this.mayLackMany()) await this.addBindMountsOfOthers();
      if (this.mayLackMany()) await this.addThreads();
      if (this.mayLackMany()) await this.addSockets();
    }
    return [...this.found.values()];
  }

  private mayLackMany(): boolean {
    if (this.type !== 'net') return this.type === 'mnt';
    return mostNetworkNamespaces(this.sources) - this.found.size >= FEWEST_UNSEEN;
  }

  private add(
    id: string | undefined,
    entry: string | undefined,
    holder: Namespace['holder'],
  ): void {
    if (id?.startsWith(this.type) && !this.found.has(id)) this.found.set(id, { id, entry, holder });
  }

  private async addBindMounts(pid: number | 'self'): Promise<void> {
    await paced(this.sources.lines(`/proc/${pid}/mountinfo`), (line) => {
      this.mountsRead++;
      const [mount] = line.includes(' - nsfs ') ? parseMountinfo(line) : [];
      if (!mount) return;
      const entry = pid === 'self' ? mount.folder : `/proc/${pid}/root${mount.folder}`;
      this.add(mount.root, entry, { path: parentOf(entry), way: 'bind mounts' });
    });
  }

  private async addBindMountsOfOthers(): Promise<void> {
    const seen = new Set([this.targetOf('/proc/self/ns/mnt')]);
    for (const { pid } of this.sources.processes) {
      const id = this.targetOf(`/proc/${pid}/ns/mnt`);
      if (!seen.has(id) && this.mayLackMany() && this.mountsRead < MOST_MOUNTS_READ)
        await this.addBindMounts(pid);
      seen.add(id);
    }
  }

  private async addDescriptors(): Promise<void> {
    const groups = (await this.sources.openFiles()).filter(({ type }) => type === 'namespace');
    for (const { process, descriptors, weight = 1 } of groups) {
      // A namespace takes far more than a look at its descriptor, so those around a sampled one are looked at too.
      const reach = weight > 1 ? Math.ceil(2 * weight) : 0;
      const around = (sampled: number): number[] =>
        [...steps(2 * reach + 1)].map((step) => sampled - reach + step);
      await paced(new Set(descriptors.flatMap(around)), (descriptor) => {
        const entry = `/proc/${process.pid}/fd/${descriptor}`;
        this.add(this.targetOf(entry), entry, { process, way: 'descriptors' });
      });
    }
  }

  private async addThreads(): Promise<void> {
    for (const process of this.sources.processes.filter(({ threads }) => threads > 1)) {
      const tasks = `/proc/${process.pid}/task`;
      const names = this.sources.names(tasks);
      const addThread = (name: string): void => {
        const entry = `${tasks}/${name}/ns/net`;
        this.add(this.targetOf(entry), entry, { process, way: 'processes' });
      };
      // Each look takes the kernel's memory, so a process whose last threads have none is passed over.
      const before = this.found.size;
      names.slice(-FEWEST_UNSEEN).forEach(addThread);
      if (this.found.size > before) await paced(names, addThread);
    }
  }

  /** No file leads into such a namespace. */
  private async addSockets(): Promise<void> {
    const { kernel } = this.sources;
    if (!kernel) return;
    const groups = await this.sources.openFiles();
    const { types } = this.sources;
    const { batches } = kernel;
    const { namespace } = layoutOf(types, SOCKET_FIELDS);
    const { number } = layoutOf(types, NAMESPACE_FIELDS);
    for (const { process, type, files } of groups) {
      if (type !== 'socket' || !files) continue;
      // The host's own is in the kernel's image, and so is not among these.
      const all = present(await batches.pointers(await socksOf(batches, types, files), namespace));
      for (const each of await batches.numbers([...new Set(all)], number))
        if (each > 0) this.add(`net:[${each}]`, undefined, { process, way: 'sockets' });
    }
  }
}
