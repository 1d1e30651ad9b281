// Puts every byte of MemTotal in one category.
import { formatBytes } from '../../support/units';
import { accountOfCgroup } from './cgroup/build';
import { listedWorkloads } from './cgroup/summary';
import { countedCategories, FROM_WHAT_IS_LEFT } from './categories/list';
import { unaccounted } from './categories/unaccounted';
import type { Account, Category, Part } from '../model';
import { CATEGORIES } from '../../profile/model';
import { bytesIn, category, withPid } from './parts';
import { chosenWorkload, shrinkableArcBytes, type Readings } from '../readings/readings';
import type { Incident } from '../../kernel-files/counters';
import { reconciled } from './reconcile';

function asEstimate(whole: Category): Category {
  const basis = 'estimated';
  // A cache's size is known, whatever else the text lacks.
  const parts = whole.parts.map((part): Part =>
    part.type === 'cache' ? part : { ...part, basis },
  );
  return { ...whole, basis, parts };
}

function momentOf({ type, task = 'a task', order = 0, victim }: Incident): string {
  const killer = `the OOM killer ${victim ? `ended ${withPid(victim)}` : 'ran'}`;
  return {
    oom: `when ${killer}${order < 0 ? ', which it was told to do' : ''}`,
    'page-failure': `when ${task} could not get ${order > 0 ? `a block of ${2 ** order} pages` : 'a page'}`,
    'vmalloc-failure': `when ${task} could not get a buffer from vmalloc`,
    listing: 'when its kernel logged these counters',
  }[type];
}

function notesOn(readings: Readings, leftBytes: number): string[] {
  const { balloon: lent, notes = [], meminfo: { CmaTotal = 0, CmaFree } = {} } = readings;
  return [
    ...notes,
    leftBytes < 0 &&
      `The kernel's counters add up to ${formatBytes(-leftBytes)} more than MemTotal, so unaccounted is negative. They are not all read at one instant, and some overlap.`,
    !!lent?.bytes &&
      !lent.isInTotal &&
      `A balloon has lent ${formatBytes(lent.bytes)} to the hypervisor, and MemTotal is lower by that much.`,
    CmaTotal > 0 &&
      `CMA, an area for devices' buffers that programs and files borrow meanwhile, has ${formatBytes(CmaTotal)}${CmaFree === undefined ? '' : `, of which ${formatBytes(CmaFree)} is free`}.`,
  ].filter((note) => typeof note === 'string');
}

/** Of the chosen cgroup, or else of the host. */
export function accountOf(given: Readings): Account {
  const chosen = chosenWorkload(given);
  if (chosen) return accountOfCgroup(given, chosen);
  const { readings, isContainerView, notes: onLeftOut } = reconciled(given);
  const { host, kernel, pageSize, gaps, meminfo: { MemTotal, MemAvailable } = {} } = readings;
  const { inputs, approximate, incident, scope } = readings;
  const categories = countedCategories(readings).map((each) =>
    approximate?.includes(each.name) ? asEstimate(each) : each,
  );
  const leftBytes = (): number => (MemTotal ?? Infinity) - bytesIn(categories);
  for (const rule of FROM_WHAT_IS_LEFT) {
    const [claim, most] = [rule(readings), Math.max(0, leftBytes())];
    const fits = !claim || claim.bytes <= most;
    const granted = fits ? claim : category(claim.name, most, claim.parts, { basis: 'estimated' });
    if (granted) categories.push(granted);
  }
  const notes = [...onLeftOut, ...notesOn(readings, leftBytes())];
  const rest = MemTotal !== undefined && unaccounted(readings, categories, leftBytes());
  const workloads = listedWorkloads(readings);
  const position = ({ name }: Category): number => CATEGORIES.indexOf(name);
  return {
    ...(inputs && { inputs }),
    ...(incident && { moment: momentOf(incident) }),
    ...scope,
    ...(isContainerView && { isContainerView }),
    ...(host && { host }),
    ...(kernel && { kernel }),
    pageSize,
    depth: readings.census ? 'census' : 'counters',
    ...(MemTotal !== undefined && { totalBytes: MemTotal }),
    ...(MemAvailable !== undefined && {
      availableBytes: Math.min(MemTotal ?? Infinity, MemAvailable + shrinkableArcBytes(readings)),
    }),
    categories: [...categories, ...(rest ? [rest] : [])].sort((a, b) => position(a) - position(b)),
    ...(workloads.length > 0 && { workloads }),
    gaps,
    notes,
  };
}
