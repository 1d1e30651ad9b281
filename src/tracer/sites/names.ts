// The names that the programs note at an allocation: of cgroups, caches, modules and their functions.
import { paced, steps } from '../../support/pacing';
import { toAddress } from '../../symbols/kallsyms';
import type { Symbolizer } from '../../symbols/symbolizer';
import type { Bpf } from '../bpf/control';

const MAX_CACHED_CGROUPS = 16_384;

export class Names {
  private readonly cgroups = new Map<number, { name: string; parent: number }>();
  private readonly caches = new Map<string, string>();

  constructor(
    private readonly bpf: Bpf,
    private readonly symbolizer: Symbolizer,
  ) {}

  cache(origin: bigint, size: number): string | undefined {
    return this.caches.get(`${origin} ${size}`);
  }

  cgroupPath(id: number): string {
    const cgroup = this.cgroups.get(id);
    if (!cgroup) return `[cgroup ${id}]`;
    return cgroup.parent === 0 ? '' : `${this.cgroupPath(cgroup.parent)}/${cgroup.name}`;
  }

  /** Cgroups come and go for weeks. The kernel names one again whenever it makes a site for it. */
  trimCgroups(): void {
    for (const id of this.cgroups.keys()) {
      if (this.cgroups.size <= MAX_CACHED_CGROUPS) return;
      this.cgroups.delete(id);
    }
  }

  /** Empties the kernel's table of names, which then only has to hold the new ones. */
  async take(): Promise<void> {
    const { object, layouts } = this.bpf;
    const { name, name_key: key } = layouts;
    const { keys, values } = await object.readAll('names');
    if (keys.length === 0) return;
    await paced(steps(keys.length / key.size), (index) => {
      const [keyAt, valueAt] = [index * key.size, index * name.size];
      const id = toAddress(key.word(keys, 'id', keyAt));
      const text = name.text(values, 'text', valueAt);
      const [kind, epoch] = [key.number(keys, 'kind', keyAt), key.number(keys, 'epoch', keyAt)];
      if (kind === layouts.constant('NAME_SYMBOL')) {
        this.symbolizer.noteSymbol(id, epoch, text);
      } else if (kind === layouts.constant('NAME_MODULE')) {
        this.symbolizer.modules.noteLoad(text, epoch);
      } else if (kind === layouts.constant('NAME_CACHE')) {
        this.caches.set(`${key.word(keys, 'id', keyAt)} ${epoch}`, text);
      } else {
        this.cgroups.delete(id);
        this.cgroups.set(id, { name: text, parent: name.number(values, 'parent', valueAt) });
      }
    });
    await object.deleteAll('names', keys);
  }
}
