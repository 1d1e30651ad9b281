// Which build of each module the frames are of. A module can be replaced while it is traced.
import type { Mapping } from '../profile/model';
import { moduleMappings } from './mappings';

interface History {
  /** The epoch at which each load began. 0 is whatever was loaded before the trace. */
  readonly loads: number[];
  /** The epoch of its first frame. A later load can run the very same stack, with no new frame. */
  firstSeen: number;
  /** For the loads that were still there at a snapshot. */
  readonly mappings: Map<number, Mapping>;
}

export class ModuleLoads {
  private readonly histories = new Map<string, History>();

  noteLoad(module: string, epoch: number): void {
    const { loads } = this.historyOf(module);
    loads.splice(loads.findLastIndex((load) => load < epoch) + 1, 0, epoch);
  }

  noteFrame(module: string, epoch: number): void {
    const history = this.historyOf(module);
    history.firstSeen = Math.min(history.firstSeen, epoch);
  }

  /** Frames find their mapping by name, so it has a build id only if that is right for them all. */
  async mappings(): Promise<Mapping[]> {
    const seen = [...this.histories].filter(([, { firstSeen }]) => firstSeen < Infinity);
    const unread = seen.filter(([, { loads, mappings }]) => !mappings.has(loads.at(-1) ?? 0));
    for (const mapping of await moduleMappings(new Set(unread.map(([module]) => module)))) {
      const { loads, mappings } = this.historyOf(mapping.module ?? '');
      mappings.set(loads.at(-1) ?? 0, mapping);
    }
    return seen.flatMap(([, { loads, firstSeen, mappings }]) => {
      const first = loads.findLastIndex((load) => load <= firstSeen);
      const ofFrames = loads.slice(first).map((load) => mappings.get(load));
      const newest = ofFrames.findLast(Boolean);
      const isOneBuild = ofFrames.every((mapping) => mapping?.buildId === newest?.buildId);
      return newest ? [isOneBuild ? newest : { ...newest, buildId: undefined }] : [];
    });
  }

  private historyOf(module: string): History {
    const history = this.histories.get(module) ?? {
      loads: [0],
      firstSeen: Infinity,
      mappings: new Map(),
    };
    this.histories.set(module, history);
    return history;
  }
}
