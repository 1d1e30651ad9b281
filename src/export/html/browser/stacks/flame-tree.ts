// The flame graph's tree. It is built level by level and only as far as it can be seen, since all
// of it can have a million nodes.
import { grouped } from '../../../../support/grouped';
import type { Indexes, Samples } from './samples';
import type { State } from './state';

export interface FlameNode {
  /** Function ids from the root. A task's id is negative. */
  readonly path: readonly number[];
  readonly members: Indexes;
  /** As shares of the graph's width. */
  readonly left: number;
  readonly width: number;
  readonly parent?: FlameNode;
  /** If it stands for several that are each too narrow to draw, how many. */
  readonly merged?: number;
}

export class FlamePaths {
  private readonly ofStack: (readonly number[] | undefined)[] = [];

  constructor(
    private readonly samples: Samples,
    readonly view: Pick<State, 'root' | 'withHelpers'>,
  ) {}

  /** Undefined past the end of the sample's path. */
  idAt(sample: number, depth: number): number | undefined {
    const { stackOf, labels } = this.samples.data;
    const functions = (this.ofStack[stackOf[sample] ?? 0] ??= this.functionsOf(sample));
    if (this.view.root === 'owners') return functions[depth];
    if (!labels.comm) return functions.at(-1 - depth);
    return depth === 0 ? -1 - (labels.comm.ofSample[sample] ?? 0) : functions.at(-depth);
  }

  describe(id: number): { readonly name: string; readonly module?: string } {
    const { functions, labels } = this.samples.data;
    return functions[id] ?? { name: labels.comm?.names[-1 - id] ?? '' };
  }

  under(path: readonly number[], members: Indexes): Indexes {
    return members.filter((sample) => path.every((id, depth) => this.idAt(sample, depth) === id));
  }

  /** Leaf first. With the helpers go the functions inlined in the owner, so that it comes first. */
  private functionsOf(sample: number): number[] {
    const { stackOf, stacks, ownerAt, frames } = this.samples.data;
    const [stack = [], owner = 0] = [stacks[stackOf[sample] ?? 0], ownerAt[stackOf[sample] ?? 0]];
    const { withHelpers } = this.view;
    const ids: number[] = [];
    // This runs once for each frame of the profile, before the compiler has warmed up.
    for (let at = withHelpers ? 0 : owner; at < stack.length; at++) {
      const functions = frames[stack[at] ?? 0]?.functions ?? [];
      const first = withHelpers || at > owner ? 0 : functions.length - 1;
      for (let index = first; index < functions.length; index++) ids.push(functions[index] ?? 0);
    }
    return ids;
  }
}

/** Largest first. Those under `leastWidth` become one. */
export function childrenOf(
  parent: FlameNode,
  paths: FlamePaths,
  widthOf: (members: Indexes) => number,
  leastWidth: number,
): FlameNode[] {
  if (parent.merged) return [];
  const sized = [...grouped(parent.members, (sample) => paths.idAt(sample, parent.path.length))]
    .flatMap(([id, members]) => (id === undefined ? [] : { id, members, width: widthOf(members) }))
    .sort((a, b) => b.width - a.width);
  const children: FlameNode[] = [];
  let { left } = parent;
  for (const { id, members, width } of sized) {
    if (width < leastWidth) break;
    children.push({ path: [...parent.path, id], members, left, width, parent });
    left += width;
  }
  const narrow = sized.slice(children.length);
  const members = narrow.flatMap((each) => each.members);
  const width = widthOf(members);
  if (width >= leastWidth)
    children.push({ path: parent.path, members, left, width, parent, merged: narrow.length });
  return children;
}
