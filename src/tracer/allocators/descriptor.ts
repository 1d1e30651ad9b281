// All that the rest of the tracer knows about an allocator.
import type { Allocator, Labels } from '../../profile/model';
import type { ProgramSet } from '../bpf/programs';

/** The part of a site's key that describes the allocation. */
export interface Allocation {
  /** An order for the `owners` table, and bytes for `objects`. */
  readonly size: number;
  /** Only if the trace has that label. */
  readonly node?: number;
  readonly cache?: string;
  readonly possibleCpus?: number;
}

export interface AllocatorDescriptor extends ProgramSet {
  readonly name: Allocator;
  readonly table: NonNullable<ProgramSet['table']>;
  /** The line of /proc/meminfo that its objects are part of. */
  readonly meminfoLine?: string;
  /** A `kind` among them stands, whatever the stack. */
  labelsOf(allocation: Allocation): Labels;
}
