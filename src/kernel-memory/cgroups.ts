// Memory cgroups, living and dying: whom a page or an object is charged to.
import { isOneName, joinedPath } from '../support/paths';
import type { Layout } from './layout';
import { NAME_MAX, NULL, withoutFlags, type Address, type KernelMemory } from './memory';
import { unlessUnreadable, UNREADABLE } from './window';

// A mem_cgroup starts with its cgroup_subsys_state, so one address serves for both.
export const CGROUP_FIELDS = {
  parent: 'cgroup_subsys_state.parent',
  flags: 'cgroup_subsys_state.flags',
  children: 'cgroup_subsys_state.children',
  sibling: 'cgroup_subsys_state.sibling',
  cgroup: 'cgroup_subsys_state.cgroup',
  ownCgroup: 'cgroup.self.cgroup',
  folder: 'cgroup.kn',
  name: 'kernfs_node.name',
  id: 'kernfs_node.id',
  memcg: 'obj_cgroup.memcg',
} as const;

const CSS_ONLINE = 2;
const MOST_DEPTH = 64;

export interface MemoryCgroup {
  readonly address: Address;
  /** From the host's root. */
  readonly path: string;
  /** The inode number of its folder. It is 0 for the root. */
  readonly id: number;
  /** It has been removed, and something still refers to it. */
  readonly isDying: boolean;
  readonly parent?: MemoryCgroup;
}

export function isWithin(cgroup: MemoryCgroup | undefined, id: number): boolean {
  return cgroup !== undefined && (cgroup.id === id || isWithin(cgroup.parent, id));
}

export class Cgroups {
  private readonly layout: Layout<typeof CGROUP_FIELDS>;
  private readonly byAddress = new Map<Address, MemoryCgroup>();
  private readonly byOwner = new Map<Address, MemoryCgroup | undefined>();
  private root?: MemoryCgroup;

  constructor(private readonly memory: KernelMemory) {
    this.layout = memory.layout(CGROUP_FIELDS);
  }

  /** For a page's memcg_data, or a slab object's obj_cgroup. */
  chargedTo(owner: Address): MemoryCgroup | undefined {
    const known = this.byOwner.get(owner);
    if (known || owner <= NULL || this.byOwner.has(owner)) return known;
    const { memory, layout } = this;
    const target = withoutFlags(owner);
    // Kernels differ in which pages point at an obj_cgroup, and which straight at the memory cgroup.
    const found =
      unlessUnreadable(() => this.at(memory.pointer(target, layout.memcg))) ??
      unlessUnreadable(() => this.at(target));
    this.byOwner.set(owner, found);
    return found;
  }

  /** At most so many, parents first. It needs some charge to have been looked up, to find the root. */
  *all(most: number): Generator<MemoryCgroup> {
    const { memory, layout } = this;
    const waiting = this.root ? [this.root] : [];
    const seen = new Set<Address>();
    for (let parent; (parent = waiting.pop());) {
      yield parent;
      const head = parent.address + layout.children.offset;
      unlessUnreadable(() => {
        for (const address of memory.list(head, layout.sibling, most - seen.size)) {
          const child = seen.has(address) ? undefined : unlessUnreadable(() => this.at(address));
          seen.add(address);
          if (child) waiting.push(child);
        }
      });
    }
  }

  private at(address: Address, depth = 0): MemoryCgroup {
    const known = this.byAddress.get(address);
    if (known) return known;
    const { memory, layout } = this;
    if (depth > MOST_DEPTH) throw UNREADABLE;
    const above = memory.pointer(address, layout.parent);
    const found = above === NULL ? this.asRoot(address) : this.below(address, above, depth);
    this.byAddress.set(address, found);
    return found;
  }

  /** Any zeroed object has no parent either, but only a cgroup has a whole list of children. */
  private asRoot(address: Address): MemoryCgroup {
    const { memory, layout } = this;
    memory.list(address + layout.children.offset, layout.sibling, 1).next();
    if (!(memory.unsigned(address, layout.flags) & CSS_ONLINE)) throw UNREADABLE;
    const root = { address, path: '/', id: 0, isDying: false };
    this.root ??= root;
    return root;
  }

  private below(address: Address, above: Address, depth: number): MemoryCgroup {
    const { memory, layout } = this;
    const cgroup = memory.pointer(address, layout.cgroup);
    if (memory.pointer(cgroup, layout.ownCgroup) !== cgroup) throw UNREADABLE;
    const folder = memory.pointer(cgroup, layout.folder);
    const { text } = memory.name(memory.pointer(folder, layout.name), NAME_MAX);
    if (!isOneName(text)) throw UNREADABLE;
    const parent = this.at(above, depth + 1);
    return {
      address,
      path: joinedPath(parent.path, text),
      id: memory.unsigned(folder, layout.id),
      isDying: !(memory.unsigned(address, layout.flags) & CSS_ONLINE),
      parent,
    };
  }
}
