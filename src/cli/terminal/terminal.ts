// Progress and warnings, which go to stderr.
import { allWarnings, type Profile } from '../../profile/model';
import { printable } from '../../support/printable';

const CLEAR_LINE = '\r\x1b[K';
let statusShown = false;

export function showsProgress(): boolean {
  return process.stderr.isTTY && process.env.TERM !== 'dumb';
}

export function clearStatus(): void {
  if (statusShown) process.stderr.write(CLEAR_LINE);
  statusShown = false;
}

/** A line that the next one replaces. It must not wrap, or it could not be erased. */
export function showStatus(text: string): void {
  process.stderr.write(CLEAR_LINE + printable(text).slice(0, (process.stderr.columns || 80) - 1));
  statusShown = true;
}

export function say(text: string): void {
  clearStatus();
  process.stderr.write(`${text.split('\n').map(printable).join('\n')}\n`);
}

export function warn(text: string): void {
  say(`warning: ${printable(text)}`);
}

export function warnOfInaccuracy(profile: Profile): void {
  for (const warning of allWarnings(profile)) warn(warning);
}
