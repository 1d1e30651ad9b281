import { invalidOption, TracePagesError } from '../support/errors';
import { memoized } from '../support/memoized';
import type { Labels, Profile, Sample } from './model';
import { everySample } from './sample-lists';

function refuse(problem: string): never {
  throw new TracePagesError('ERR_INVALID_PROFILE', `invalid profile: ${problem}`);
}

function checkValue(name: string, value: number, profile: Profile): void {
  if (!Number.isSafeInteger(value)) refuse(`${name} is ${value}, not a whole number`);
  // The kernel's own counters can go below zero in /proc/allocinfo.
  if (value < 0 && !profile.isDifference && !profile.source.includes('allocinfo'))
    refuse(`${name} is negative outside a difference`);
}

// Samples share their labels, so each set is checked once.
const checkLabels = memoized((labels: Labels) => {
  for (const [name, value] of Object.entries(labels))
    if (value !== undefined && typeof value !== 'string' && !Number.isSafeInteger(value))
      refuse(`the label ${name} is neither text nor a whole number`);
  return true;
});

export function checkSample(sample: Sample, profile: Profile): void {
  if (sample.stack.length === 0) refuse('a sample has no frames');
  checkValue('allocObjects', sample.allocObjects, profile);
  checkValue('allocBytes', sample.allocBytes, profile);
  checkValue('inuseObjects', sample.inuseObjects, profile);
  checkValue('inuseBytes', sample.inuseBytes, profile);
  checkLabels(sample.labels);
}

export function isPageSize(size: number): boolean {
  return Number.isInteger(Math.log2(size)) && size >= 512 && size <= 2 ** 20;
}

/** For a page size that a caller may have given. */
export function requirePageSize(size?: number): void {
  if (size !== undefined && !isPageSize(size))
    throw invalidOption(
      `the page size must be a power of two from 512 bytes to 1 MiB, not ${size}`,
    );
}

/** The invariants that every output relies on. */
export function checkProfile(profile: Profile, samples = everySample(profile)): void {
  if (!isPageSize(profile.pageSize)) refuse(`the page size is ${profile.pageSize}`);
  for (const sample of samples) checkSample(sample, profile);
}
