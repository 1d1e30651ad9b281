// The sentences that every format uses to say what a profile is.
import { accuracyLine } from '../profile/accuracy';
import { isHugetlb, UNEXPLAINED_KINDS } from '../profile/classify';
import { groupSamples } from '../profile/group';
import {
  ACCESSES,
  type Access,
  type Kind,
  type Profile,
  type Sample,
  type Values,
} from '../profile/model';
import { counted, formatBytes, formatDuration } from '../profile/units';
import { sum } from '../profile/values';

const NOTABLE_BYTES = 2 ** 20;

/** With a plus sign on growth, in a difference. */
export function signed(profile: Profile, value: number, format: (value: number) => string): string {
  return `${profile.isDifference && value > 0 ? '+' : ''}${format(value)}`;
}

export function pagesOf(profile: Profile, { inuseBytes }: Values): number {
  return Math.sign(inuseBytes) * Math.ceil(Math.abs(inuseBytes) / profile.pageSize);
}

export function originLine(profile: Profile): string {
  const { source, allocator, host, kernel, durationMs, isDifference } = profile;
  const where = `${host ? ` on ${host}` : ''}${kernel ? ` (Linux ${kernel})` : ''}`;
  const howLong = durationMs ? ` for ${formatDuration(durationMs)}` : '';
  const what = allocator === 'slab' ? 'slab objects' : 'pages';
  const origin = source === 'trace' ? `Traced ${what}${howLong}${where}.` : `Read from ${source}.`;
  return isDifference ? `${origin} Values are changes.` : origin;
}

export function totalsLine(profile: Profile): string {
  const total = sum(profile.samples);
  const has = (name: keyof Values): boolean => profile.measured.includes(name);
  const amount = (bytes: keyof Values, objects: keyof Values): string =>
    [
      has(bytes) && signed(profile, total[bytes], formatBytes),
      has(objects) && signed(profile, total[objects], (count) => counted(count, 'allocation')),
    ]
      .filter(Boolean)
      .join(' in ');
  const [inuse, allocated] = [
    amount('inuseBytes', 'inuseObjects'),
    amount('allocBytes', 'allocObjects'),
  ];
  return [inuse && `In use: ${inuse}.`, allocated && `Allocated: ${allocated}.`]
    .filter(Boolean)
    .join(' ');
}

/** `other` means something only for a stack that has callers, with names. */
function isClassifiable({ stack, labels }: Sample): boolean {
  return (
    labels.kind !== 'other' ||
    (stack.length > 1 && !stack.every((frame) => frame.name.startsWith('0x')))
  );
}

function kindLines(profile: Profile): string[] {
  if (profile.allocator === 'slab' || profile.source === 'pprof') return [];
  const known = profile.samples.filter((sample) => sample.labels.kind && isClassifiable(sample));
  const groups = groupSamples(known, { by: 'kind' }).filter((group) => group.inuseBytes !== 0);
  if (groups.length === 0 || profile.source === 'allocinfo') return [];

  const amount = (bytes: number): string => signed(profile, bytes, formatBytes);
  const listed = (unexplained: boolean): string =>
    groups
      .filter((group) => UNEXPLAINED_KINDS.includes(group.name as Kind) === unexplained)
      .map((group) => `${group.name} ${amount(group.inuseBytes)}`)
      .join(', ') || 'none';
  const unknown = sum(profile.samples).inuseBytes - sum(groups).inuseBytes;
  const hugetlb = sum(
    known.filter(({ labels, stack }) => labels.kind === 'other' && isHugetlb(stack)),
  ).inuseBytes;
  const exception = hugetlb ? `, less ${amount(hugetlb)} that is its Hugetlb` : '';
  // The page cache grows on any busy host, and would hide it.
  const largest = groups.find((group) => group.name !== 'page-cache');
  return [
    `Ordinary: ${listed(false)}.`,
    `Not explained by /proc/meminfo: ${listed(true)}${exception}.${unknown ? ` Without a stack to tell by: ${amount(unknown)}.` : ''}`,
    ...(largest?.name === 'slab' && largest.inuseBytes >= NOTABLE_BYTES
      ? ['Slab holds the growth: see whose objects they are with --allocator slab.']
      : []),
  ];
}

export function bytesWithAccess(samples: readonly Sample[], access: Access): number {
  return sum(samples.filter(({ labels }) => labels.access === access)).inuseBytes;
}

export function breakdownLines(profile: Profile): string[] {
  const { samples } = profile;
  if (!samples.some(({ labels }) => labels.access)) return kindLines(profile);
  const parts = ACCESSES.map(
    (access) => `${access} ${signed(profile, bytesWithAccess(samples, access), formatBytes)}`,
  );
  return [...kindLines(profile), `Access: ${parts.join(', ')}.`];
}

export function caveatLines({ notes, accuracy }: Profile): string[] {
  return accuracy ? [...notes, accuracyLine(accuracy)] : [...notes];
}
