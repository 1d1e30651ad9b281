// Pages that failed to migrate, and what became of them.
import type { BlindSpot } from '../profile/accuracy';
import type { Mapping, Stack } from '../profile/model';
import { sumOf } from '../support/units';

/** In the order of the kernel's `enum migrate_reason`, as its tracepoints spell them. */
export const MIGRATION_REASONS = [
  'compaction',
  'memory_failure',
  'memory_hotplug',
  'syscall_or_cpuset',
  'mempolicy_mbind',
  'numa_misplaced',
  'contig_range',
  'longterm_pin',
  'demotion',
  'damon',
] as const;
export type MigrationReason = (typeof MIGRATION_REASONS)[number];

export const PIN_OUTCOMES = [
  /** Still referenced at the end. */
  'held',
  /** A put dropped the last extra reference. */
  'released',
  /** The put was not seen, but the page's final free was. */
  'freed',
  /** The put was not seen, but the page has migrated since. */
  'migrated',
  /** The put was not seen, but the reference was gone at the end. */
  'gone',
  /** It had no extra reference when it failed: it was locked, dirty or unmovable. */
  'busy',
] as const;
export type PinOutcome = (typeof PIN_OUTCOMES)[number];

export interface Actor {
  readonly stack: Stack;
  readonly comm?: string;
  readonly pid?: number;
  readonly cgroup?: string;
}

export interface PinEvent {
  /** `put` is one that left the page pinned. */
  readonly what: PinOutcome | 'put';
  readonly by?: Actor;
  /** Folios, or for `put` the puts. */
  readonly count: number;
  readonly pages: number;
  /** Since the page's first failure. */
  readonly delayMs: { readonly least: number; readonly mean: number; readonly most: number };
}

export interface PinGroup {
  readonly reasons: readonly string[];
  readonly allocatedBy: Actor;
  readonly failedIn: Actor;
  readonly pages: number;
  readonly events: readonly PinEvent[];
}

export interface PinReport {
  readonly host: string;
  readonly kernel: string;
  readonly startTime: number;
  readonly durationMs: number;
  readonly pageSize: number;
  /** Whether every put on a marked page was seen, or only its final free. */
  readonly sees: 'puts' | 'frees';
  readonly notes: readonly string[];
  readonly warnings: readonly string[];
  readonly blindSpots: readonly BlindSpot[];
  readonly mappings: readonly Mapping[];
  /** Those still held first, then by the longest delay. */
  readonly groups: readonly PinGroup[];
}

export function pagesWith(
  { events }: Pick<PinGroup, 'events'>,
  ...outcomes: readonly PinEvent['what'][]
): number {
  return sumOf(events, (event) => (outcomes.includes(event.what) ? event.pages : 0));
}
