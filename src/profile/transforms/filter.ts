import { incompatible } from '../../support/errors';
import { formatDuration } from '../../support/units';
import { withNotes, type Kind, type Labels, type Profile } from '../model';

/** Filters apply to who allocated. A list keeps a sample that matches any of its entries. */
export interface Filter {
  readonly pid?: readonly number[];
  readonly comm?: readonly string[];
  /** A path in the cgroup hierarchy. Its descendants match too. */
  readonly cgroup?: string;
  readonly minOrder?: number;
  /** In milliseconds. */
  readonly minAge?: number;
  readonly kind?: readonly Kind[];
}

export const COMM_BYTES = 15;

/** A task's name as the kernel keeps it. */
export function commBytes(name: string): Buffer {
  return Buffer.from(name).subarray(0, COMM_BYTES);
}

function isInCgroup(label: string, wanted: string): boolean {
  const path = `/${wanted.replace(/^\/sys\/fs\/cgroup(\/(memory|unified))?(?=\/|$)/, '')}/`.replace(
    /\/+/g,
    '/',
  );
  // page_owner records only the last part of the path.
  return label.startsWith('/') ? `${label}/`.startsWith(path) : path.endsWith(`/${label}/`);
}

interface Test {
  readonly label: string;
  readonly text: string;
  readonly accepts: (labels: Labels) => boolean;
}

function testsOf({ pid, comm, cgroup, minOrder, minAge, kind }: Filter): Test[] {
  const tests: Test[] = [];
  const oneOf = (label: string, wanted: readonly (string | number)[]): void => {
    const accepted = new Set<unknown>(wanted);
    const text = `${label} ${wanted.join(' or ')}`;
    tests.push({ label, text, accepts: (labels) => accepted.has(labels[label]) });
  };
  const atLeast = (label: 'order' | 'age', least: number, shown: string): void => {
    const text = `${label} at least ${shown}`;
    tests.push({ label, text, accepts: (labels) => (labels[label] ?? -1) >= least });
  };

  if (pid) oneOf('pid', pid);
  if (comm)
    oneOf(
      'comm',
      comm.map((name) => commBytes(name).toString()),
    );
  if (cgroup !== undefined) {
    const accepts = (labels: Labels): boolean =>
      labels.cgroup !== undefined && isInCgroup(labels.cgroup, cgroup);
    tests.push({ label: 'cgroup', text: `cgroup ${cgroup}`, accepts });
  }
  if (minOrder) atLeast('order', minOrder, String(minOrder));
  if (minAge) atLeast('age', minAge, formatDuration(minAge));
  if (kind) oneOf('kind', kind);
  return tests;
}

export function filterNotes(filter: Filter): string[] {
  return testsOf(filter).map((test) => `Only allocations with ${test.text}.`);
}

export function predicateOf(filter: Filter): (labels: Labels) => boolean {
  const tests = testsOf(filter);
  return (labels) => tests.every((test) => test.accepts(labels));
}

const LABEL_FLAGS: Readonly<Record<string, string>> = {
  cache: '--allocator slab',
  order: '--allocator page',
  access: '--idle',
};

/** An empty result would pass for "holds nothing", when the profile cannot tell. */
export function requireLabel(profile: Profile, label: string): void {
  if (profile.samples.length === 0) return;
  if (profile.samples.some((sample) => sample.labels[label] !== undefined)) return;
  const flag = LABEL_FLAGS[label] ?? `--labels ${label}`;
  const fix = profile.source === 'trace' ? `; trace again with ${flag}` : '';
  throw incompatible(`this profile does not record ${label}${fix}`);
}

export function filterProfile(profile: Profile, filter: Filter): Profile {
  for (const { label } of testsOf(filter)) requireLabel(profile, label);
  const accepts = predicateOf(filter);
  const samples = profile.samples.filter((sample) => accepts(sample.labels));
  const minAge = Math.max(profile.minAge ?? 0, filter.minAge ?? 0);
  return withNotes({ ...profile, samples, ...(minAge > 0 && { minAge }) }, ...filterNotes(filter));
}
