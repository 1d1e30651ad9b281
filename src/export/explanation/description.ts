// The sentences that the text and the HTML of an explanation share.
import type { Explanation, Figure, Gap, Part } from '../../account/model';
import { partTitle } from '../../account/parts';
import { counted, formatBytes, formatDuration, percent } from '../../support/units';

export const ESTIMATE_LEGEND = '~ marks an estimate.';

export function headline({
  host,
  kernel,
  totalBytes,
  availableBytes,
  durationMs,
}: Explanation): string {
  const where = `${host ?? 'This host'}${kernel ? ` (Linux ${kernel})` : ''}`;
  const total = totalBytes === undefined ? 'an unknown amount' : formatBytes(totalBytes);
  const available =
    availableBytes === undefined ? '' : `, of which ${formatBytes(availableBytes)} is available`;
  return `${where} has ${total} of memory${available}.${durationMs ? ` Watched for ${formatDuration(durationMs)}.` : ''}`;
}

export function noFindings({ gaps, durationMs }: Explanation): string {
  const growth = durationMs ? '' : ' To look for slow growth, add --duration 30s.';
  return `Nothing stands out${gaps.length > 0 ? ' in what could be read' : ''}.${growth}`;
}

export function sizeOf({ bytes, basis }: Figure): string {
  return `${basis === 'estimated' && bytes !== 0 ? '~' : ''}${formatBytes(bytes)}`;
}

export function shareOf({ bytes }: Figure, { totalBytes }: Explanation): string {
  return totalBytes ? `${((100 * bytes) / totalBytes).toFixed(1).replace('-0.0', '0.0')}%` : '';
}

export function growthOf({ growthBytes }: Pick<Figure, 'growthBytes'>): string {
  return growthBytes ? `${growthBytes > 0 ? '+' : ''}${formatBytes(growthBytes)}` : '';
}

const UNITS: Readonly<Partial<Record<Part['type'], string>>> = {
  cache: 'object',
  caller: 'area',
  'bpf-map': 'map',
  'dying-cgroups': 'cgroup',
  'negative-dentries': 'object',
  'deleted-file': 'file',
  memfd: 'file',
  process: 'open file',
};

const unitOf = ({ type, order }: Part): string => UNITS[type] ?? (order ? 'block' : 'page');

/** With all else that is known of it. */
export function partDescription(part: Part): string {
  const { count, aliases, hint, parts = [] } = part;
  const details = [
    count !== undefined && counted(count, unitOf(part)),
    ...parts.map((each) => `${sizeOf(each)} of it ${each.name}`),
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

export function caveats({ gaps, notes }: Explanation): string[] {
  return [...notes, ...gapSentences(gaps)];
}
