import type { CategoryName } from '../../account/model';
import type { Readings } from '../../account/readings';

/** What one file or report adds to the readings. */
export interface Draft {
  readonly readings: Partial<Readings>;
  /** The categories that it tells only roughly or in part. */
  readonly approximate?: readonly CategoryName[];
  readonly notes?: readonly string[];
}
