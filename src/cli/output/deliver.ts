// Writes a profile where it was asked for, and tells the user about it.
import { render, type Rendered, type View } from '../../export/render';
import { caveatLines } from '../../export/text/description';
import type { Profile } from '../../profile/model';
import { printable, shellQuoted } from '../../support/printable';
import { say, warnOfInaccuracy } from '../terminal/terminal';
import { print, STDOUT, write, writeOrRescue, type Destination } from './output';

// With the two lines after it and the next prompt, it fits a terminal of 24.
const SUMMARY_LINES = 21;

const OPENERS: Readonly<Record<string, string>> = {
  pprof: 'go tool pprof -http=:',
  html: process.platform === 'darwin' ? 'open' : 'xdg-open',
  json: 'trace-pages report',
};

export async function deliver(
  profile: Profile,
  { path, format }: Destination,
  view: View,
  { canBeRepeated = false } = {},
): Promise<void> {
  if (canBeRepeated) await write(path, await render(profile, format, view));
  else await writeOrRescue(path, () => render(profile, format, view));

  if (path !== STDOUT) {
    const command = `${OPENERS[format] ?? 'less'} ${shellQuoted(path.startsWith('-') ? `./${path}` : path)}`;
    await print([
      ...(await render(profile, 'top', { ...view, lines: SUMMARY_LINES })),
      `Wrote ${printable(path)}\nOpen it with: ${printable(command)}\n`,
    ]);
  } else if (format !== 'top') {
    for (const line of caveatLines(profile)) say(printable(line));
  }
  warnOfInaccuracy(profile);
}

/** A result other than a profile. When it goes to a file, its text is shown as well. */
export async function deliverReport(
  path: string,
  chunks: Rendered,
  text: readonly string[],
): Promise<void> {
  await writeOrRescue(path, () => Promise.resolve(chunks));
  if (path !== STDOUT) await print([...text, `Wrote ${printable(path)}\n`]);
}
