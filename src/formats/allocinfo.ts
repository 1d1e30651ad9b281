// Version 2.0 of /proc/allocinfo: a row for each line of code that allocates.
import { callerOf, isAllocatorHelper, isSkipped } from '../profile/caller';
import { symbolText } from '../profile/identity';
import { allWarnings, OVERFLOW, type Frame, type Profile, type Sample, type Stack } from '../profile/model';
import { printable } from './printable';

const word = (text: string): string => printable(text).replace(/\s/g, '_');

function tagOf(frame: Frame, where: string, name: string): string {
  return `${word(where)} ${frame.module === undefined ? '' : `[${word(frame.module)}] `}func:${word(name)}`;
}

/** The first caller outside the allocator's helpers, inlined ones included. */
function callSiteOf(stack: Stack, skip: readonly RegExp[]): string {
  // A row of the kernel's own file is a call site already.
  const isHelper = (name: string): boolean => stack.length > 1 && (isAllocatorHelper(name) || isSkipped(name, skip));
  for (const frame of stack) {
    if (isHelper(frame.name)) continue;
    if (!frame.source) break;
    const site = frame.source.find((line) => !isHelper(line.function));
    if (site) return tagOf(frame, `${site.file}:${site.line}`, site.function);
  }
  const caller = callerOf(stack, skip);
  return tagOf(caller, symbolText({ name: caller.name, offset: caller.offset }), caller.name);
}

export function* writeAllocinfo(profile: Profile, skip: readonly RegExp[] = []): Generator<string> {
  const { accuracy, sampleRate } = profile;
  // Estimates, and shortfalls that could have come out of any row.
  const isAllInDoubt =
    Boolean(sampleRate) ||
    profile.notes.some((note) => note.includes('estimates')) ||
    (accuracy ? accuracy.overflowInuseBytes > 0 || accuracy.untrackedBytes > 0 : allWarnings(profile).length > 0 && profile.source !== 'allocinfo');
  const isInDoubt = ({ labels, stack }: Sample): boolean => isAllInDoubt || labels.accurate === 'no' || stack[0]?.name === OVERFLOW;

  const rows = new Map<string, { bytes: number; calls: number; inDoubt: boolean }>();
  for (const sample of profile.samples) {
    const tag = callSiteOf(sample.stack, skip);
    const { bytes = 0, calls = 0, inDoubt = false } = rows.get(tag) ?? {};
    rows.set(tag, { bytes: bytes + sample.inuseBytes, calls: calls + sample.inuseObjects, inDoubt: inDoubt || isInDoubt(sample) });
  }

  yield 'allocinfo - version: 2.0\n#     <size>  <calls> <tag info>\n';
  for (const [tag, { bytes, calls, inDoubt }] of [...rows].sort((a, b) => b[1].bytes - a[1].bytes))
    yield `${String(bytes).padStart(12)} ${String(calls).padStart(8)} ${tag} ${inDoubt ? 'accurate:no ' : ''}\n`;
}
