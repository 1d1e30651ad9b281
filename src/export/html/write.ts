// One page that needs no network. Its findings and account are plain markup, so that they can be
// read where scripts are stripped, as in a mail program. The script draws the rest.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { depotLine, type Accuracy } from '../../profile/accuracy';
import { allWarnings, type Profile } from '../../profile/model';
import { PACKAGE_ROOT } from '../../support/package-root';
import { formatTime } from '../../support/units';
import { workloadTitle } from '../../explain/account/workload-words';
import { caveats, headline } from '../../explain/output/description';
import { caveatLines, originLine, remarkLines, totalsLine } from '../text/description';
import { accountMarkup, hostsMarkup, tilesOf, workloadsMarkup } from './account';
import type { HtmlContent } from './content';
import { findingsMarkup } from './findings';
import { markup, Markup, paragraphs } from './markup';
import type { PageData } from './page-data';
import { stacksDataOf } from './stacks';
import { timelinesOf } from './timelines';

interface Section {
  readonly id: string;
  readonly title: string;
  readonly body: Markup | false | undefined;
}

const NEEDS_SCRIPT = markup`<noscript><p>Open this file in a browser that runs scripts to see this part.</p></noscript>`;

let assets: { script: string; style: string } | undefined;

function loadAssets(): { script: string; style: string } {
  const built = (name: string): string =>
    readFileSync(join(PACKAGE_ROOT, 'dist/export/html/browser', name), 'utf8');
  return (assets ??= { script: built('page.js'), style: built('page.css') });
}

function stacksMarkup(profile: Profile, coverage: string | undefined): Markup {
  const lines = [originLine(profile), totalsLine(profile), coverage, ...remarkLines(profile)];
  return markup`<p id="totals" class="quiet">${[...lines, ...profile.notes].filter(Boolean).join(' ')}</p>${NEEDS_SCRIPT}`;
}

function blindSpotsMarkup(accuracy: Accuracy): Markup {
  const lines = accuracy.blindSpots.map(
    ({ name, effect, fix }) => `Blind to ${name}: ${effect}, because ${fix}.`,
  );
  return markup`<details><summary>The tracer's blind spots and tables</summary>${paragraphs([...lines, depotLine(accuracy)])}</details>`;
}

/** Without what the header and the section on stacks have said. */
function limitsMarkup({ profile, explanation }: HtmlContent): Markup | false {
  const said = profile ? [...allWarnings(profile), ...profile.notes] : [];
  const lines = [
    ...(explanation ? caveats({ ...explanation, warnings: [] }) : []),
    ...(profile ? caveatLines(profile) : []),
  ].filter((line) => !said.includes(line));
  return (
    lines.length > 0 &&
    markup`${paragraphs(lines)}${profile?.accuracy && blindSpotsMarkup(profile.accuracy)}`
  );
}

function sectionsOf(content: HtmlContent, data: PageData): Section[] {
  const { profile, explanation, coverage } = content;
  const account = explanation && accountMarkup(explanation);
  return [
    { id: 'hosts', title: 'Hosts', body: explanation && hostsMarkup(explanation) },
    { id: 'findings', title: 'Findings', body: findingsMarkup(content) },
    { id: 'account', title: 'Where the memory is', body: account },
    { id: 'workloads', title: 'Workloads', body: explanation && workloadsMarkup(explanation) },
    { id: 'growth', title: 'Growth over time', body: data.timelines.length > 0 && NEEDS_SCRIPT },
    { id: 'stacks', title: 'Who holds it', body: profile && stacksMarkup(profile, coverage) },
    { id: 'limits', title: 'What this leaves out', body: limitsMarkup(content) },
  ].filter(({ body }) => body);
}

function headerMarkup(content: HtmlContent, title: string, sections: readonly Section[]): Markup {
  const { profile, explanation, time } = content;
  const lead = [
    explanation ? headline(explanation) : profile && originLine(profile),
    time !== undefined && !explanation?.moment && `This is as of ${formatTime(time)}.`,
  ];
  const warnings = [
    ...(content.warnings ?? []),
    ...(content.history?.warnings ?? []),
    ...(explanation?.warnings ?? []),
    ...(profile ? allWarnings(profile) : []),
  ];
  return markup`<header><h1>${title}</h1>
<p>${lead.filter(Boolean).join(' ')}</p>
<nav aria-label="Sections">${sections.map(({ id, title }) => markup`<a href="#${id}">${title}</a>`)}</nav>
<div id="warnings">${paragraphs(warnings.map((text) => `Warning: ${text}`))}</div></header>\n`;
}

export function writeHtml(content: HtmlContent): string[] {
  const { profile, explanation } = content;
  const { script, style } = loadAssets();
  const data: PageData = {
    tiles: explanation ? tilesOf(explanation) : [],
    timelines: timelinesOf(content),
    stacks: profile && stacksDataOf(profile, content),
  };
  const workload = explanation?.workload && `the ${workloadTitle(explanation.workload)}`;
  const title = `The memory of ${workload ?? explanation?.host ?? profile?.host ?? 'a host'}`;
  const sections = sectionsOf(content, data);
  // Only this one script may run, whatever the data holds.
  const hash = new Markup(createHash('sha256').update(script).digest('base64'));
  const page = markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
<title>${title}</title>
<style>${new Markup(style)}</style>
${headerMarkup(content, title, sections)}<main>
${sections.map(({ id, title, body }) => markup`<section id="${id}"><h2>${title}</h2>\n${body}</section>\n`)}</main>\n`;
  return [
    page.source,
    `<script type="application/json" id="data">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>\n`,
    `<script>${script}</script>\n</html>\n`,
  ];
}
