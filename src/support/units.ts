import { invalidOption } from './errors';

/** The longest interval that an option takes, well within what a timer can wait. */
export const DAY_MS = 86_400_000;
export const HOUR_MS = 3_600_000;
export const USUAL_PAGE_SIZE = 4096;
export const MILLISECONDS = { d: DAY_MS, h: HOUR_MS, m: 60_000, s: 1000, ms: 1 };
const NUMBER = String.raw`\d+(?:\.\d+)?`;
const DURATION = new RegExp(
  `^${Object.keys(MILLISECONDS)
    .map((unit) => `(?:(${NUMBER})${unit})?`)
    .join('')}$`,
);
const SIZE = new RegExp(`^(${NUMBER}) ?(?:([KMGTP])(?:i?B?)|B)?$`, 'i');
const PREFIXES = 'KMGTP';

/** `30s`, `500ms`, `1h30m`, or a bare number of seconds, in milliseconds. */
export function parseDuration(text: string, what: string): number {
  const parts = DURATION.exec(/\d$/.test(text) && !/[a-z]/.test(text) ? `${text}s` : text);
  const total = Object.values(MILLISECONDS).reduce(
    (soFar, unit, index) => soFar + unit * Number(parts?.[index + 1] ?? 0),
    0,
  );
  if (!text || !parts || !Number.isSafeInteger(Math.round(total)))
    throw invalidOption(`${what}: "${text}" is not a duration such as 30s, 500ms or 1h30m`);
  return Math.round(total);
}

/** `4096`, `512K` or `64MiB`, in bytes. Every prefix is a power of 1024, as in the kernel. */
export function sizeFrom(text: string): number | undefined {
  const parts = SIZE.exec(text);
  if (!parts) return undefined;
  const power = parts[2] ? PREFIXES.indexOf(parts[2].toUpperCase()) + 1 : 0;
  const bytes = Number(parts[1]) * 1024 ** power;
  const whole = power === 0 ? bytes : Math.floor(bytes);
  return Number.isSafeInteger(whole) ? whole : undefined;
}

export function parseSize(text: string, what: string): number {
  const bytes = sizeFrom(text);
  if (bytes === undefined)
    throw invalidOption(`${what}: "${text}" is not a size such as 4096, 512KiB or 1GiB`);
  return bytes;
}

export function formatBytes(bytes: number): string {
  let [value, power] = [bytes, 0];
  for (; Math.abs(value) >= 1023.95 && power < PREFIXES.length; power++) value /= 1024;
  return power === 0 ? `${Math.round(bytes)} B` : `${value.toFixed(1)} ${PREFIXES[power - 1]}iB`;
}

export const formatChange = (bytes: number): string =>
  `${bytes > 0 ? '+' : ''}${formatBytes(bytes)}`;

// Not toLocaleString, whose first call takes tens of milliseconds.
export function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : plural}`;
}

/** Rounded down, so that only the whole is 100%. */
export function percent(share: number): string {
  return `${Math.floor(Number((100 * share).toFixed(6)))}%`;
}

/** Such as "a, b and c". */
export function listed(items: readonly string[]): string {
  return items.length < 2 ? items.join() : `${items.slice(0, -1).join(', ')} and ${items.at(-1)}`;
}

/** Such as "a, b, c and 4 more". */
export function listedBriefly(items: readonly string[], shown = 3): string {
  return listed([
    ...items.slice(0, shown),
    ...(items.length > shown ? [`${items.length - shown} more`] : []),
  ]);
}

/** In UTC, to the second. */
export function formatTime(milliseconds: number): string {
  return new Date(milliseconds).toISOString().replace(/\.\d+Z$/, 'Z');
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.round(milliseconds)}ms`;
  if (milliseconds < 59_950) return `${Number((milliseconds / 1000).toFixed(1))}s`;
  let left = Math.round(milliseconds / 1000) * 1000;
  let text = '';
  for (const [unit, length] of Object.entries(MILLISECONDS)) {
    if (left >= length) text += `${Math.floor(left / length)}${unit}`;
    left %= length;
  }
  return text;
}

export const formatSeconds = (milliseconds: number): string =>
  formatDuration(Math.round(milliseconds / 1000) * 1000);

export function sumOf<Item>(items: readonly Item[], amount: (item: Item) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}
