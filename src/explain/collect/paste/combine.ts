// From what was found in some texts to the readings of one moment.
import { balloonBytesOf } from '../../../kernel-files/vmstat';
import { countersIn, Tables } from '../../../kernel-files/kernel-file';
import { merged, readingsOfTables } from '../../../kernel-files/list';
import { meminfo } from '../../../kernel-files/meminfo';
import { isWholeSlabinfo, slabinfo } from '../../../kernel-files/slabinfo';
import { VmallocCallers } from '../../../kernel-files/vmallocinfo';
import { frameText } from '../../../profile/identity';
import { CATEGORIES, type Profile } from '../../../profile/model';
import { unknownFormat } from '../../../support/errors';
import { formatBytes, USUAL_PAGE_SIZE } from '../../../support/units';
import { option } from '../../../support/wording';
import { accountOf } from '../../account/build';
import { categoryOf, type Input } from '../../model';
import type { Readings } from '../../readings/readings';
import type { KernelReadings } from '../../../kernel-files/counters';
import { namesOfCgroup } from '../../../profile/workloads/labels';
import { UNKNOWN_CGROUP } from '../../readings/workloads';
import type { Which } from './candidates';
import type { Chosen, Found } from './found';
import { gapsIn, mismatchNotes } from './gaps';
import { draftOfReport } from './report-draft';

const USUALLY_UNACCOUNTED = 0.05;

export interface Pasted {
  readonly readings: Readings;
  /** A report in the log, if the readings are of another moment. */
  readonly otherReport?: { readonly readings: Readings; readonly input: Input };
}

/** A text does not say whether its balloon's pages are in MemTotal, but they show if they are. */
function fillsWhatIsLeft(lentBytes: number, readings: Readings): boolean {
  if (lentBytes === 0) return false;
  const account = accountOf(readings);
  const beyond = (categoryOf(account, 'unaccounted')?.bytes ?? -Infinity) - lentBytes;
  const usual = USUALLY_UNACCOUNTED * (account.totalBytes ?? 0);
  return lentBytes > usual && beyond >= -usual / 5 && beyond <= usual;
}

function pageSizeIn({ report, tables, vmallocinfo }: Chosen): number | undefined {
  const ofTables = [...tables].flatMap(([file, table]) => file.pageSize?.(table, tables) ?? []);
  return report?.value.pageSize() ?? ofTables[0] ?? vmallocinfo?.value.pageSize;
}

function callersIn({ samples, pageSize }: Profile): Readings['vmallocCallers'] {
  const callers = new VmallocCallers();
  for (const { stack, inuseBytes, inuseObjects } of samples) {
    const caller = stack.map(frameText).join();
    callers.add({ caller, pages: inuseBytes / pageSize }, inuseObjects);
  }
  return callers.list(pageSize);
}

/** Beside the host's counters a cgroup is one of its workloads, and otherwise it is the subject. */
function workloadOf({
  memoryStat,
  meminfo = {},
  scope,
}: Partial<Readings> & KernelReadings): Partial<Readings> {
  if (!memoryStat || scope) return {};
  const names = namesOfCgroup(memoryStat.cgroup ?? UNKNOWN_CGROUP);
  const isSubject = Object.keys(meminfo).length === 0;
  return {
    workloads: [{ ...memoryStat, ...names, isListed: !isSubject }],
    ...(isSubject && { chosenCgroup: names.cgroup }),
  };
}

function readingsOf(chosen: Chosen, found: Found, givenPageSize?: number): Readings {
  const { report, tables, vmallocinfo } = chosen;
  const knownPageSize = givenPageSize ?? pageSizeIn(chosen);
  const pageSize = knownPageSize ?? USUAL_PAGE_SIZE;
  const ofReport = report && draftOfReport(report.value, pageSize);
  const known = merged<Partial<Readings>>(ofReport?.readings ?? {}, {
    ...found.uname,
    meminfo: {},
    vmallocCallers: vmallocinfo && callersIn(vmallocinfo.value),
  });
  const { readings: all, drafts: byFile } = readingsOfTables(tables, pageSize, known);
  const files = [...byFile.keys()].filter((file) => !byFile.get(file)?.refusal);
  const refused = [...byFile].flatMap(([file, { refusal }]) => {
    const input = chosen.inputs.get(file);
    return refusal && input ? { ...input, refusal } : [];
  });
  if (refused[0] && files.length === 0 && !report && !vmallocinfo)
    throw unknownFormat(`${refused[0].file}: it is ${refused[0].refusal}`);
  const drafts = [ofReport, ...byFile.values()];

  const lent = balloonBytesOf(all, pageSize) ?? 0;
  const isInTotal = fillsWhatIsLeft(lent, { ...all, pageSize, gaps: [] });
  const notes = [
    ...drafts.flatMap((draft) => draft?.notes ?? []),
    ...refused.map(
      ({ file, line, refusal }) => `Line ${line} of ${file} is not used, as it is ${refusal}.`,
    ),
    ...mismatchNotes(all),
    !!report &&
      (files.length > 0 || !!vmallocinfo) &&
      "The lists of caches or areas are not from the moment of the kernel's report.",
    lent > 0 &&
      !isInTotal &&
      `A balloon has lent ${formatBytes(lent)} to the hypervisor. With some drivers that is under unaccounted, and with others MemTotal is lower by that much.`,
    !knownPageSize &&
      (!!report || files.some(({ countsPages }) => countsPages)) &&
      `The input does not give its page size away, so 4 KiB is assumed. ${option('pageSize')} sets another.`,
  ].filter((note) => typeof note === 'string');
  const inputs = [report?.input, ...files.map((file) => chosen.inputs.get(file))];
  const readings: Readings = {
    ...all,
    ...workloadOf(all),
    ...(isInTotal && { balloon: { bytes: lent, isInTotal } }),
    pageSize,
    inputs: [...inputs, vmallocinfo?.input].filter((input) => input !== undefined),
    approximate: [
      ...drafts.flatMap((draft) => draft?.approximate ?? []),
      ...(isInTotal ? (['balloon'] as const) : []),
      ...(!knownPageSize && report?.value.memInfo.hasHostCounters ? CATEGORIES : []),
    ],
    partialLists: [
      'freeBlocks',
      'vmallocCallers',
      ...(isWholeSlabinfo(tables.of(slabinfo)) ? [] : ['slabCaches' as const]),
    ],
    notes,
    gaps: [],
  };
  return { ...readings, gaps: gapsIn(readings, chosen) };
}

/** /proc/meminfo and a report in the log are of different moments, so only one of them makes the account. */
export function combine(found: Found, which: Which, pageSize?: number): Pasted {
  const chosen = found.choose(which);
  const { report, tables, inputs, vmallocinfo } = chosen;
  if (!report) return { readings: readingsOf(chosen, found, pageSize) };

  const { memInfo, caches } = report.value;
  const lines = countersIn(tables.of(meminfo));
  const isMeminfoFull = ['MemTotal', 'MemFree', 'Slab'].every((name) => name in lines);
  // A tool's summary tells less than a cgroup's counters or a list of tasks does.
  const hasTables =
    !!vmallocinfo || [...tables.keys()].some(({ inProc, subject }) => inProc ?? subject);
  if (isMeminfoFull || (hasTables && !memInfo.hasHostCounters)) {
    const alone = { report, tables: new Tables(), inputs };
    const sameHostSize = pageSize ?? report.value.pageSize();
    return {
      readings: readingsOf({ tables, inputs, vmallocinfo }, found, sameHostSize),
      otherReport: {
        readings: readingsOf(alone, found, pageSize ?? pageSizeIn(chosen)),
        input: report.input,
      },
    };
  }
  // Slab and vmalloc change slowly, so their lists can stand in for what the report lacks.
  const lists = [...tables].filter(([{ subject }]) => subject === 'slab' && caches.length === 0);
  return { readings: readingsOf({ ...chosen, tables: new Tables(lists) }, found, pageSize) };
}
