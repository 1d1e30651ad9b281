// Collects readings that were taken already, from texts, folders and saved counters.
import type { Source } from '../../input/bytes';
import { corrupt, incompatible } from '../../support/errors';
import { formatTime, listed } from '../../support/units';
import { accountOf } from '../account/build';
import { isUnder } from '../../support/paths';
import { chosenAmong, type Choice } from '../readings/choice';
import type { Readings } from '../readings/readings';
import { UNKNOWN_CGROUP, type WorkloadReading } from '../readings/workloads';
import type { Pasted } from './paste/combine';
import type { Collected } from '../readings/collected';
import { readInputs, type HostInput, type Inputs } from './files/inputs';
import type { PasteOptions } from './files/read';

type Base = Pick<Collected, 'base' | 'warnings'>;

/** Of the hosts in the base, that of the same name, or else the only one. */
export function baseIn({ hosts, warnings }: Inputs, name: string | undefined): Base {
  const match = hosts.length === 1 ? hosts[0] : hosts.find((each) => each.name === name);
  if (match) return { base: match.last().readings, warnings };
  const lacks = `The base has ${hosts.length} hosts, and ${name ?? 'this one'} is not among them, so it has no growth.`;
  return { warnings: [...warnings, lacks] };
}

function ownBaseOf(host: HostInput): Base {
  const base = host.first();
  if (base) return { base };
  throw incompatible(`${host.files.join(', ')} holds one reading, so it cannot be its own base`);
}

function withChoice(readings: Readings, choice: Choice, files: string): Readings {
  const { workloads = [] } = readings;
  const [only, another] = workloads;
  // The user tells what a paste does not.
  if (only?.cgroup === UNKNOWN_CGROUP && !another)
    return { ...readings, chosenCgroup: only.cgroup };
  const { cgroup } = chosenAmong(workloads, choice, `among the workloads in ${files}`);
  const isListed = (each: WorkloadReading): boolean =>
    !!each.isListed && each.cgroup !== cgroup && isUnder(each.cgroup, cgroup);
  return {
    ...readings,
    chosenCgroup: cgroup,
    workloads: workloads.map((each) => ({ ...each, isListed: isListed(each) })),
  };
}

function lastOf(host: HostInput, choice?: Choice): Collected {
  const given = host.last();
  const last: Pasted = choice
    ? { readings: withChoice(given.readings, choice, host.files.join(', ')) }
    : given;
  const { inputs, time, occasion, scope } = last.readings;
  if (accountOf(last.readings).categories.length === 0 && !last.otherReport && !scope?.cgroup)
    throw corrupt(
      `${host.files.join(', ')}: what is there of ${listed(inputs?.map(({ format }) => format) ?? ['its counters'])} gives the size of nothing; was it cut? Give /proc/meminfo too.`,
    );
  const moment =
    time === undefined ? undefined : `at ${formatTime(time)}${occasion ? `, ${occasion}` : ''}`;
  return { ...last, moment };
}

export interface HostInFiles extends Pick<HostInput, 'name' | 'isNamed' | 'files'> {
  /** It throws if this host's files are of no use. */
  collect(): Collected;
}

/** Files that are their own base are compared with the first of their readings. */
export async function collectFromFiles(
  files: readonly Source[],
  bases: readonly Source[],
  options: PasteOptions,
  choice?: Choice,
): Promise<HostInFiles[]> {
  const isOwnBase =
    bases.length === files.length && bases.every((each, index) => each === files[index]);
  const inputs = await readInputs(files, options, isOwnBase);
  // One host's base may be several readings of it.
  const earlier =
    isOwnBase || bases.length === 0
      ? undefined
      : await readInputs(bases, options, inputs.hosts.length === 1);
  return inputs.hosts.map((host) => ({
    ...host,
    collect: () => {
      const last = lastOf(host, choice);
      const { base, warnings = [] } = isOwnBase
        ? ownBaseOf(host)
        : earlier
          ? baseIn(earlier, host.name)
          : {};
      return {
        ...last,
        base,
        notes: [...host.notes, ...inputs.notes],
        warnings: [...inputs.warnings, ...warnings],
      };
    },
  }));
}
