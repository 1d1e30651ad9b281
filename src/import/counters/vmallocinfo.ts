import type { VmallocCaller } from '../../account/readings';

// A row without pages is address space alone. The pages of a `vmap` row are counted elsewhere.
const ROW = /^\S+ +\d+ (?:(\S+)(?: \[(\S+)\])? )?pages=(\d+).* vmalloc\b/;

/** Sums /proc/vmallocinfo by caller, a line at a time, as it can have millions. */
export class VmallocCallers {
  private readonly callers = new Map<string, VmallocCaller>();

  constructor(private readonly pageSize: number) {}

  add(line: string): void {
    const [, symbol = '', module, pages] = ROW.exec(line) ?? [];
    if (pages === undefined) return;
    // The kernel prints an address where it has no name, as for a module that has been removed.
    const name = /^([^+]+)\+0x/.exec(symbol)?.[1] ?? 'code that is no longer loaded';
    const key = `${name} ${module}`;
    const { bytes = 0, areas = 0 } = this.callers.get(key) ?? {};
    this.callers.set(key, {
      name,
      module,
      bytes: bytes + Number(pages) * this.pageSize,
      areas: areas + 1,
    });
  }

  list(): VmallocCaller[] {
    return [...this.callers.values()];
  }
}
