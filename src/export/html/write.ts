// One page that needs no network: the data, our script, and d3-flame-graph with the d3 that it uses.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { depotLine } from '../../profile/accuracy';
import { numbered } from '../../profile/identity';
import { allWarnings, type Profile, type ValueName } from '../../profile/model';
import { groupSamples, type Grouping } from '../../profile/transforms/group';
import { PACKAGE_ROOT } from '../../support/package-root';
import { printable } from '../../support/printable';
import { flamePath } from '../folded';
import { breakdownLines, caveatLines, originLine, totalsLine } from '../text/description';
import { ownerColumns } from '../text/owner-columns';
import type { PageData } from './page-data';

const MEASURES: readonly (readonly [ValueName, string])[] = [
  ['inuseBytes', 'In use'],
  ['allocBytes', 'Allocated'],
  ['inuseObjects', 'Allocations in use'],
  ['allocObjects', 'Allocations made'],
];

// Each after those that it needs, and found from the package that depends on it.
const LIBRARIES = [
  ...['array', 'format', 'hierarchy', 'selection', 'dispatch', 'ease'].map((name) => [
    `d3-${name}`,
  ]),
  ...['color', 'interpolate', 'timer'].map((name) => ['d3-transition', `d3-${name}`]),
  ['d3-transition'],
  ['d3-scale'],
].map((chain) => ['d3-flame-graph', ...chain]);

/** These packages export only their main file, which is one folder down. */
function folderOf(chain: readonly string[]): string {
  const main = chain.reduce((from, name) => createRequire(from).resolve(name), __filename);
  return dirname(dirname(main));
}

function libraryScript(chain: readonly string[], file = `${chain.at(-1)}.min.js`): string {
  const folder = folderOf(chain);
  const licence = existsSync(join(folder, 'LICENSE'))
    ? readFileSync(join(folder, 'LICENSE'), 'utf8')
    : '';
  // The notice that the licences ask to be kept, without Apache's ten kilobytes of terms.
  const notice = licence.includes('Apache License') ? 'Apache License 2.0' : licence.trim();
  return `/* ${chain.at(-1)}: ${notice.replaceAll('*/', '')} */\n${readFileSync(join(folder, 'dist', file), 'utf8')};\n`;
}

let assets: { script: string; template: string } | undefined;

function loadAssets(): { script: string; template: string } {
  const own = (name: string): string =>
    readFileSync(join(PACKAGE_ROOT, 'dist/export/html/browser', name), 'utf8');
  return (assets ??= {
    template: own('page.html'),
    script: [
      ...LIBRARIES.map((chain) => libraryScript(chain)),
      libraryScript(['d3-flame-graph'], 'd3-flamegraph.umd.min.js'),
      `(() => {\n${own('page.js')}})();`,
    ]
      .join('')
      .replaceAll('\r', ''),
  });
}

function pageData(profile: Profile, grouping: Grouping): PageData {
  const measures = MEASURES.filter(([name]) => profile.measured.includes(name));
  const names = new Map<string, number>();
  const paths = new Map<string, [number[], number[]]>();
  for (const sample of profile.samples) {
    const path = flamePath(sample).map((name) => numbered(names, name));
    const [, values] = paths.get(path.join()) ?? [path, []];
    paths.set(path.join(), [
      path,
      measures.map(([name], index) => (values[index] ?? 0) + sample[name]),
    ]);
  }

  const { accuracy } = profile;
  const groups = groupSamples(profile.samples, grouping);
  const columns = ownerColumns(profile, grouping).filter((column) =>
    groups.some((group) => column.cell(group) !== ''),
  );
  const blindSpots = accuracy?.blindSpots.map(
    ({ name, effect, fix }) => `Blind to ${name}: ${effect}, because ${fix}.`,
  );
  return {
    title: printable(`trace-pages${profile.host ? `: ${profile.host}` : ''}`),
    heading: [
      `${originLine(profile)} ${totalsLine(profile)}`,
      breakdownLines(profile).join(' '),
    ].map(printable),
    caveats: [
      ...caveatLines(profile),
      ...(blindSpots ?? []),
      ...(accuracy ? [depotLine(accuracy)] : []),
    ].map(printable),
    warnings: allWarnings(profile).map(printable),
    isDifference: profile.isDifference ?? false,
    measures: measures.map(([name, title]) => ({ title, isBytes: name.endsWith('Bytes') })),
    names: [...names.keys()].map(printable),
    paths: [...paths.values()],
    columns: columns.map((column) => column.title),
    rows: groups.map((group) =>
      columns.map(({ cell, value }) =>
        value ? [cell(group), value(group)] : [printable(cell(group))],
      ),
    ),
  };
}

export function writeHtml(profile: Profile, grouping: Grouping): string[] {
  const { script, template } = loadAssets();
  const parts: Readonly<Record<string, string>> = {
    // Only this one script may run, whatever the data holds.
    hash: createHash('sha256').update(script).digest('base64'),
    scripts:
      `<script type="application/json" id="data">${JSON.stringify(pageData(profile, grouping)).replaceAll('<', '\\u003c')}</script>\n` +
      `<script>${script}</script>`,
  };
  return template
    .split(/\{\{(\w+)\}\}/)
    .map((piece, index) => (index % 2 === 0 ? piece : (parts[piece] ?? '')));
}
