import { TracePagesError } from './errors';
import { VALUE_NAMES, type Profile, type Sample } from './model';

function refuse(problem: string): never {
  throw new TracePagesError('ERR_INVALID_PROFILE', `invalid profile: ${problem}`);
}

export function checkSample(sample: Sample, profile: Profile): void {
  if (sample.stack.length === 0) refuse('a sample has no frames');
  for (const name of VALUE_NAMES) {
    const value = sample[name];
    if (!Number.isSafeInteger(value)) refuse(`${name} is ${value}, not a whole number`);
    if (value < 0 && !profile.isDifference) refuse(`${name} is negative outside a difference`);
  }
  for (const name in sample.labels) {
    const value = sample.labels[name];
    if (value !== undefined && typeof value !== 'string' && !Number.isSafeInteger(value))
      refuse(`the label ${name} is neither text nor a whole number`);
  }
}

export function isPageSize(size: number): boolean {
  return Number.isInteger(Math.log2(size)) && size >= 512 && size <= 2 ** 20;
}

/** The invariants that every output relies on. */
export function checkProfile(profile: Profile, samples = profile.samples): void {
  if (!isPageSize(profile.pageSize)) refuse(`the page size is ${profile.pageSize}`);
  for (const sample of samples) checkSample(sample, profile);
}
