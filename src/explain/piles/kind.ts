// What each file in kinds/ provides. CONTRIBUTING.md shows how to add one.
import type { FieldPaths } from '../../kernel-memory/layout';
import type { Severity } from '../model';
import type { Pile, PileHolder } from '../readings/piles';
import type { Cost } from './cost';
import type { PileCounters, PileSources } from './sources';

/** Those that have the same holder are added up, so a kind may give one for each descriptor. */
export interface Found
  extends PileHolder, Pick<Pile, 'count' | 'limit' | 'groups' | 'file' | 'folder' | 'queuedBytes'> {
  readonly cost: Cost;
}

export interface Description {
  /** A clause such as "nginx (pid 7) holds 9,000 epoll items", which " in 2 MiB" can follow. */
  readonly lead: string;
  /** Whole sentences. */
  readonly evidence?: readonly (string | false | undefined)[];
  /** What to do, in whole sentences. It is absent if no holder is known, and so is the verdict. */
  readonly advice?: string;
  /** A command that shows the same objects. */
  readonly next: string;
}

export interface PileKind {
  /** That of its findings. */
  readonly id: string;
  /** Its objects, such as "epoll items". */
  readonly noun: string;
  /** What `read` takes from the typed reader. */
  readonly fields?: FieldPaths;
  /** Matches a function in the stack of whatever makes one, so that traced growth joins the pile. */
  readonly madeBy?: RegExp;
  /** The kinds that bring these along. If one holder has both piles, they are one finding. */
  readonly comesWith?: readonly string[];
  /** Other programs fail too when these reach their limit, so a pile near that stands out on any host. */
  readonly hasHostLimit?: boolean;
  /** About what one takes, if they are so small that a great many can be little of a large host. */
  readonly objectBytes?: number;
  /** By default, a pile is a warning once it is large. */
  readonly severity?: Severity | 'if-short';
  /** The most that they can take, by counters alone. `read` runs only if that is much. */
  mostBytes(counters: PileCounters): number;
  read(sources: PileSources): Found[] | Promise<Found[]>;
  describe(pile: Pile): Description;
}
