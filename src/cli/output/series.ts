// Saves snapshots of a running trace, which `report --base` can compare.
import { statSync } from 'node:fs';
import { extensionOf, render, type View } from '../../export/render';
import type { Profile } from '../../profile/model';
import { invalidOption, reasonOf } from '../../support/errors';
import { say, warn } from '../terminal/terminal';
import { STDOUT, write, type Destination } from './output';

export function requireNumberable(path: string): void {
  if (path === STDOUT || statSync(path, { throwIfNoEntry: false })?.isFile() === false)
    throw invalidOption('--interval writes numbered files, so name a regular file with -o');
}

/** `trace.pb.gz` gives `trace.001.pb.gz`. */
function numberedPath(path: string, number: number): string {
  const extension = extensionOf(path);
  const stem = path.slice(0, path.length - extension.length);
  return `${stem}.${String(number).padStart(3, '0')}${extension}`;
}

/** A snapshot that cannot be written does not end the trace. */
export async function saveSeries(
  snapshots: AsyncIterable<Profile>,
  { path, format }: Destination,
  view: View,
  addLines: (profile: Profile) => Promise<Profile>,
): Promise<void> {
  let number = 0;
  for await (const profile of snapshots) {
    const numbered = numberedPath(path, ++number);
    await write(numbered, await render(await addLines(profile), format, view)).then(
      () => say(`Wrote ${numbered}`),
      (error: unknown) => warn(reasonOf(error)),
    );
  }
}
