// Keeps a tracer within the memory that is left, so that it never wakes the OOM killer.
import { readHeadrooms, shortageOf, type Headroom } from '../../host/memory-headroom';
import { overLimit, TracePagesError } from '../../support/errors';
import { DEFAULTS, type Settings } from '../options';
import type { Plan } from './plan';

const MIB = 2 ** 20;
// What this process itself grows by, with the kernel's BTF and symbols and its snapshots.
const PROCESS_BYTES = { trace: 64 * MIB, census: 48 * MIB };
const LEAST_TABLES_BYTES = 4 * MIB;
// A cgroup's limit is often set for the tracer's sake, so it need not leave half of a large one.
const MOST_LEFT_IN_CGROUP_BYTES = 256 * MIB;
const SMALL_DEPOT = { belowBytes: 64 * MIB, maxStacks: 4096, maxSites: 8192 };

export interface Budget {
  /** For the kernel's tables. */
  readonly bytes: number;
  readonly headroom: Headroom;
}

function tooLittleMemory(headroom: Headroom, what: string): TracePagesError {
  const remedy =
    headroom.cgroup === undefined ? 'Free some' : 'Raise its limit, or run it elsewhere';
  return overLimit(
    `${shortageOf(headroom)}, and ${what} could get a program killed`,
    `${remedy}. trace-pages explain --counters-only needs least.`,
  );
}

/** Call it before anything is loaded. `share` is the most of any headroom that the tables may take. */
export function budgetForTrace(share = 1, headrooms = readHeadrooms()): Budget {
  const budgets = headrooms.map((headroom) => {
    const spare = headroom.bytes - PROCESS_BYTES.trace;
    const mostLeft = headroom.cgroup === undefined ? Infinity : MOST_LEFT_IN_CGROUP_BYTES;
    const bytes = Math.min(share * headroom.bytes, Math.max(spare / 2, spare - mostLeft || 0));
    return { headroom, bytes: Math.floor(bytes) };
  });
  const tightest = budgets.reduce((a, b) => (b.bytes < a.bytes ? b : a));
  if (tightest.bytes < LEAST_TABLES_BYTES) throw tooLittleMemory(tightest.headroom, 'a trace');
  return tightest;
}

export function requireRoomForCensus(): void {
  const short = readHeadrooms().find(({ bytes }) => bytes < PROCESS_BYTES.census);
  if (short) throw tooLittleMemory(short, 'loading BPF programs');
}

/** The settings as they are if their plan fits the budget, and otherwise with smaller tables. */
export function withinBudget(
  settings: Settings,
  { bytes, headroom }: Budget,
  planFor: (settings: Settings) => Plan,
): Settings {
  if (planFor(settings).kernelBytes <= bytes) return settings;
  const sizeOf = (table: 'maxStacks' | 'maxSites'): number =>
    bytes < SMALL_DEPOT.belowBytes && settings[table] === DEFAULTS[table]
      ? SMALL_DEPOT[table]
      : settings[table];
  const smaller = {
    ...settings,
    maxStacks: sizeOf('maxStacks'),
    maxSites: sizeOf('maxSites'),
    maxMemory: bytes,
    shortage: shortageOf(headroom),
  };
  try {
    planFor(smaller);
    return smaller;
  } catch (error) {
    throw error instanceof TracePagesError ? tooLittleMemory(headroom, 'a trace') : error;
  }
}
