import type { CountedRates } from '../../growth/counted-rate';
import type { Grower } from '../../growth/growers';
import type { Profile } from '../../profile/model';
import type { Gap, Input } from '../model';
import type { CacheFiller } from './contents';
import type { Readings } from './readings';
import type { TracedSpoiler } from './spoiled-blocks';

/** What was seen while this host was watched. */
export interface Watched {
  readonly before: Readings;
  readonly durationMs: number;
  readonly gaps: readonly Gap[];
  readonly trace?: Profile;
  /** Present if the trace had enough snapshots, and the counters enough readings, to tell a trend. */
  readonly growers?: readonly Grower[];
  readonly rates?: CountedRates;
  readonly cacheFillers?: readonly CacheFiller[];
  readonly spoiler?: TracedSpoiler;
}

/** All that an explanation is made from, whether it comes from this host, a paste or a record. */
export interface Collected {
  readonly readings: Readings;
  /** If they are not of the present: a phrase such as "at 12:00". */
  readonly moment?: string;
  /** A report in the log, if the readings are of another moment. */
  readonly otherReport?: { readonly readings: Readings; readonly input: Input };
  /** An earlier reading that was given. */
  readonly base?: Readings;
  readonly watched?: Watched;
  readonly notes?: readonly string[];
  readonly warnings?: readonly string[];
}
