// The sentences that the text and the HTML of an explanation share.
import { CATEGORY_MEANINGS } from '../../profile/model';
import type { Category, Explanation, Figure, Gap, Input, Part } from '../model';
import { partName, partTitle } from '../account/parts';
import { untoldCategories } from '../account/untold';
import {
  counted,
  formatBytes,
  formatChange,
  formatCount,
  formatDuration,
  listed,
  percent,
} from '../../support/units';
import { workloadHeadline } from './workloads';
import { isPathPart, mainPathIn, placeName } from '../account/paths';
import { option } from '../../support/wording';

export const ESTIMATE_LEGEND = '~ marks an estimate.';

const isOfPresent = ({ inputs, moment }: Explanation): boolean => !inputs && !moment;

export function headline(explanation: Explanation): string {
  const { host, kernel, totalBytes, availableBytes, durationMs, moment, cgroup, workload } =
    explanation;
  const isLive = isOfPresent(explanation);
  const where = `${explanation.isContainerView ? `The container${host ? ` ${host}` : ''}` : (host ?? (isLive ? 'This host' : 'The host'))}${kernel ? ` (Linux ${kernel})` : ''}`;
  if (cgroup !== undefined && !workload)
    return `${where} had a cgroup at its limit ${moment}. The figures are those of the cgroup ${cgroup}, and not the host's.`;
  const total = totalBytes === undefined ? 'an unknown amount' : formatBytes(totalBytes);
  const { numaNodes } = explanation;
  if (numaNodes)
    return `NUMA ${numaNodes.length > 1 ? 'nodes' : 'node'} ${listed(numaNodes.map(String))} had ${total} of memory. The figures are of that memory alone, and the host may have more.`;
  const available =
    availableBytes === undefined
      ? ''
      : `, of which ${formatBytes(availableBytes)} ${isLive ? 'is' : 'was'} available`;
  const other = `The base is of another host, ${explanation.baseHost}, so what follows compares the two, and is not growth. `;
  const span = durationMs
    ? explanation.isSinceBase
      ? ` The base is ${formatDuration(durationMs)} older.`
      : ` Watched for ${formatDuration(durationMs)}.`
    : '';
  const preface = explanation.baseHost === undefined ? '' : other;
  if (workload) {
    const place = `${host && cgroup !== '/' ? ` on ${host}` : ''}${moment ? `, ${moment},` : ''}`;
    return `${preface}${workloadHeadline(workload, isLive, place)}${span}`;
  }
  return `${preface}${where} ${isLive ? 'has' : 'had'} ${total} of memory${available}${moment ? `${available && ','} ${moment}` : ''}.${span}`;
}

export function nothingStandsOut({ gaps }: Explanation): string {
  return `Nothing stands out${gaps.length > 0 ? ' in what could be read' : ''}.`;
}

export function noFindings(
  explanation: Explanation,
  toWatch = `add ${option('duration', '30s')}`,
): string {
  const { categories } = explanation;
  const hasGrowth = categories.some(({ growthBytes }) => growthBytes !== undefined);
  const how = isOfPresent(explanation) ? toWatch : `give an earlier reading as ${option('base')}`;
  return `${nothingStandsOut(explanation)}${hasGrowth ? '' : ` To look for slow growth, ${how}.`}`;
}

export function meaningOf({ name }: Category, explanation: Explanation): string {
  const isUntold = name === 'unaccounted' && untoldCategories(explanation).length > 0;
  return isUntold ? 'not told by the input' : CATEGORY_MEANINGS[name];
}

export function sizeOf({ bytes, basis }: Figure): string {
  return `${basis === 'estimated' && bytes !== 0 ? '~' : ''}${formatBytes(bytes)}`;
}

export function shareOf({ bytes }: Figure, { totalBytes }: Explanation): string {
  return totalBytes ? `${((100 * bytes) / totalBytes).toFixed(1).replace('-0.0', '0.0')}%` : '';
}

export const growthTitle = ({ baseHost }: Explanation): string =>
  baseHost === undefined ? 'Growth' : 'Difference';

export function growthOf({ growthBytes }: Pick<Figure, 'growthBytes'>): string {
  return growthBytes ? formatChange(growthBytes) : '';
}

const UNITS: Readonly<Partial<Record<Part['type'], string>>> = {
  cache: 'object',
  caller: 'area',
  'bpf-map': 'map',
  'dying-cgroups': 'cgroup',
  'negative-dentries': 'object',
  'deleted-file': 'file',
  memfd: 'file',
  directory: 'file',
  file: 'file',
  'missing-files': 'lookup',
  process: 'open file',
};

const unitOf = ({ type, order }: Part): string => UNITS[type] ?? (order ? 'block' : 'page');

/** With all else that is known of it. */
export function partDescription(part: Part): string {
  const { count, aliases, hint, volume, containerPath, filesystem, pinnedBy = [] } = part;
  const states = (['dirty', 'mapped', 'deleted'] as const).flatMap((state) => {
    const bytes = part[`${state}Bytes`];
    return bytes ? (bytes >= part.bytes ? state : `${formatBytes(bytes)} ${state}`) : [];
  });
  const details = [
    volume,
    !volume && containerPath && placeName(part),
    filesystem !== part.name && filesystem,
    count !== undefined &&
      `${isPathPart(part) && part.basis === 'estimated' ? '~' : ''}${counted(count, unitOf(part))}`,
    ...states,
    ...pinnedBy.map(({ pattern, count: pinned }) => `${formatCount(pinned)} pinned by ${pattern}`),
    aliases && `merged with ${aliases.join(', ')}`,
    ...(hint?.targets ?? []).map(
      ({ symbol, share }) => `hint: ${percent(share)} point at ${symbol}`,
    ),
  ].filter(Boolean);
  return `${partTitle(part)}${details.length > 0 ? ` (${details.join('; ')})` : ''}`;
}

function gapSentences(gaps: readonly Gap[]): string[] {
  const withRoot = gaps.filter(({ needsRoot }) => needsRoot).map(({ missing }) => missing);
  return [
    ...(withRoot.length > 0 ? [`As root it would add: ${withRoot.join('; ')}.`] : []),
    ...gaps
      .filter(({ needsRoot }) => !needsRoot)
      .map(
        ({ source, reason, missing }) =>
          `Not included: ${missing}. That needs ${source}: ${reason}.`,
      ),
  ];
}

function inputsSentence(inputs: readonly Input[]): string {
  const isOneFile = inputs.every(({ file }) => file === inputs[0]?.file);
  const each = inputs.map(({ format, file, line, readings }) => {
    const place = [
      !isOneFile && !file.endsWith(format) && file,
      (isOneFile || line > 1) && `line ${line}`,
      readings && `one of ${readings}`,
    ];
    return place.some(Boolean) ? `${format} (${place.filter(Boolean).join(', ')})` : format;
  });
  const hasSeveral = inputs.some(({ readings }) => readings);
  return `Read${isOneFile ? ` from ${inputs[0]?.file}` : ''}: ${listed(each)}.${hasSeveral ? ' Of several readings, the last full one is used.' : ''}`;
}

export function caveats(explanation: Explanation): string[] {
  const { gaps, notes, inputs, findings, warnings = [] } = explanation;
  const isElsewhere = !isOfPresent(explanation) && findings.length > 0;
  return [
    ...(isElsewhere ? ['The commands are to be run on the host that the input is from.'] : []),
    ...(inputs ? [inputsSentence(inputs)] : []),
    ...notes,
    ...gapSentences(gaps),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
}

/** Its largest part, or the most exact path in that. Free memory has none worth naming. */
export function tellingPartOf({ name, parts }: Category): Part | undefined {
  const part = name === 'free' ? undefined : parts.find(({ type }) => type !== 'rest');
  return (part && mainPathIn([part], 0)) ?? part;
}

export const shortNameOf = (part: Part): string =>
  isPathPart(part) || part.volume ? placeName(part) : partName(part);
