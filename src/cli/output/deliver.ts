// Writes a profile where it was asked for, and tells the user about it.
import { render, type Rendered, type View } from '../../export/render';
import { caveatLines } from '../../export/text/description';
import type { Profile } from '../../profile/model';
import { printable, shellQuoted } from '../../support/printable';
import { say, warnOfInaccuracy } from '../terminal/terminal';
import { print, STDOUT, write, writeOrRescue, type Destination } from './output';

// With the next prompt, the summary and the lines after it fit a terminal of 24.
const SCREEN_LINES = 23;

const OPENERS: Readonly<Record<string, string>> = {
  pprof: 'go tool pprof -http=:',
  html: process.platform === 'darwin' ? 'open' : 'xdg-open',
  json: 'trace-pages report',
};

function linesOnFile({ path, format }: Destination): string[] {
  const file = shellQuoted(path.startsWith('-') ? `./${path}` : path);
  return [
    `Wrote ${path}`,
    `Open it with: ${OPENERS[format] ?? 'less'} ${file}`,
    // Few hosts have Go.
    ...(format === 'pprof'
      ? [`Or convert it for a browser: trace-pages report ${file} -o report.html`]
      : []),
  ].map((line) => `${printable(line)}\n`);
}

export async function deliver(
  profile: Profile,
  { path, format }: Destination,
  view: View,
  { canBeRepeated = false } = {},
): Promise<void> {
  if (canBeRepeated) await write(path, await render(profile, format, view));
  else await writeOrRescue(path, () => render(profile, format, view));

  if (path !== STDOUT) {
    const after = linesOnFile({ path, format });
    const lines = SCREEN_LINES - after.length;
    await print([...(await render(profile, 'top', { ...view, lines })), ...after]);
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
