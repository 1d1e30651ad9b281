// The stacks of one row of the table, and the same as text for a bug report.
import { counted, formatCount, formatDuration, listedBriefly } from '../../../../support/units';
import { button, element } from '../dom';
import { LABEL_TITLES, withoutEmpty, type Indexes, type Samples, type Share } from './samples';
import type { State } from './state';

const FIRST_STACKS = 3;
const MORE_STACKS = 20;

function described(samples: Samples, members: Indexes, { measure }: State): string {
  const { ages, values } = samples.data;
  const counter =
    measure === 'inuseBytes'
      ? 'inuseObjects'
      : measure === 'allocBytes'
        ? 'allocObjects'
        : undefined;
  const count =
    counter && values[counter]
      ? ` in ${counted(samples.total(members, counter), 'allocation')}`
      : '';
  const labels = (['kind', 'cache', 'order', 'comm'] as const).map((key) => {
    const names = samples.valuesOf(key, members, measure);
    const title = key === 'order' ? '' : `${LABEL_TITLES[key].toLowerCase()} `;
    return names.length > 0 && title + listedBriefly(names, 1);
  });
  const oldest = members.reduce((most, sample) => Math.max(most, ages?.[sample] ?? 0), 0);
  return [
    samples.inWords(members, measure) + count,
    ...labels,
    oldest > 0 && `the oldest held for ${formatDuration(oldest)} or more`,
    samples.areInaccurate(members) && 'some of its frees cannot be seen',
  ]
    .filter(Boolean)
    .join('; ');
}

/** A page that is served over plain HTTP has no clipboard API, and some viewers refuse it. */
async function copy(text: string, status: HTMLElement): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
    status.textContent = 'Copied.';
  } catch {
    const area = element(
      'textarea',
      { readonly: '', rows: 8, 'aria-label': 'The text to copy' },
      text,
    );
    status.replaceChildren(
      'The browser did not allow that. The text is selected here: copy it.',
      area,
    );
    area.focus();
    area.select();
  }
}

export function stackList(
  samples: Samples,
  row: Share,
  state: State,
  filters: readonly string[],
): HTMLElement {
  const all = samples.grouped(
    row.members,
    (sample) =>
      samples
        .frames(sample, state.withHelpers)
        .map(({ text }) => text)
        .join('\n'),
    state.measure,
  );
  const stacks = withoutEmpty(all);
  let shown = 0;

  const report = (): string => {
    const { before, after } = samples.data.report;
    const rest = stacks.slice(shown);
    const restMembers = rest.flatMap(({ members }) => members);
    return [
      `From trace-pages. ${before.join(' ')}`,
      `${LABEL_TITLES[state.groupBy]} ${row.name}: ${samples.inWords(row.members, state.measure)}, in ${counted(stacks.length, 'stack')}.`,
      ...(filters.length > 0 ? [`Only: ${filters.join('; ')}.`] : []),
      '',
      ...stacks
        .slice(0, shown)
        .map(
          ({ name, members }) =>
            `${described(samples, members, state)}:\n${name.replace(/^/gm, '  ')}\n`,
        ),
      ...(rest.length > 0
        ? [
            `Not shown: ${counted(rest.length, 'smaller stack')}, with ${samples.inWords(restMembers, state.measure)}.\n`,
          ]
        : []),
      ...after,
      '',
    ].join('\n');
  };
  const [list, status] = [element('div'), element('span', { role: 'status' })];
  const show = (count: number): void => {
    for (const { name, members } of stacks.slice(shown, (shown += count)))
      list.append(element('p', {}, described(samples, members, state)), element('pre', {}, name));
    more.textContent = `Show more stacks (${formatCount(stacks.length - shown)} not shown)`;
    more.hidden = shown >= stacks.length;
  };
  const more = button({}, () => show(MORE_STACKS));
  show(FIRST_STACKS);
  const copier = button({}, () => void copy(report(), status), 'Copy for a bug report');
  return element('div', {}, element('p', {}, copier, ' ', status), list, more);
}
