// A small chart for each thing that grew. Each starts at zero, so that noise does not look like growth.
import { formatBytes } from '../../../support/units';
import type { Chart, Moment, Timeline } from '../page-data';
import { element, svgElement } from './dom';

const KEY_STEPS: Readonly<Record<string, number>> = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  Home: -Infinity,
  End: Infinity,
};

/** In hundredths of the chart's width and height. */
type Point = readonly [x: number, y: number];

/** A reading that does not tell leaves a gap in the line. */
function unbrokenRuns(points: readonly (Point | undefined)[]): Point[][] {
  const runs: Point[][] = [[]];
  for (const point of points)
    if (point) runs.at(-1)?.push(point);
    else runs.push([]);
  return runs.filter((run) => run.length > 0);
}

const verticalAt = (x: number, name: string): SVGElement =>
  svgElement('line', { class: name, x1: x, x2: x, y1: 0, y2: 100 });

function chartElement(chart: Chart, moments: readonly Moment[]): HTMLElement {
  const { title, remark, kind, row, bytes } = chart;
  const [start, end] = [moments[0]?.timeMs ?? 0, moments.at(-1)?.timeMs ?? 0];
  const xs = moments.map(({ timeMs }) => (100 * (timeMs - start)) / (end - start || 1));
  const known = bytes.filter((each) => each !== null);
  const [least, most] = [Math.min(0, ...known), Math.max(1, ...known)];
  const y = (value: number): number => (100 * (most - value)) / (most - least);
  const runs = unbrokenRuns(
    bytes.map((value, at): Point | undefined =>
      value === null ? undefined : [xs[at] ?? 0, y(value)],
    ),
  );

  const cursor = verticalAt(100, 'cursor');
  const reading = element('p', { class: 'reading' });
  const plot = element(
    'div',
    {
      class: 'plot',
      role: 'slider',
      tabindex: 0,
      'aria-label': `${title} over time`,
      'aria-valuemin': 0,
      'aria-valuemax': moments.length - 1,
    },
    svgElement(
      'svg',
      { viewBox: '0 0 100 100', preserveAspectRatio: 'none' },
      ...runs.flatMap((run) => [
        svgElement('polygon', { points: [run[0]?.[0], y(0), run, run.at(-1)?.[0], y(0)].join() }),
        svgElement('polyline', { points: [run[0], run].join() }),
      ]),
      ...moments.map(({ isOom }, at) => isOom && verticalAt(xs[at] ?? 0, 'oom')),
      cursor,
    ),
    element('small', { class: 'most' }, formatBytes(most)),
  );

  let chosen = moments.length - 1;
  const choose = (index: number): void => {
    chosen = Math.max(0, Math.min(moments.length - 1, index));
    const value = bytes[chosen] ?? null;
    reading.textContent = `${value === null ? 'Not known' : formatBytes(value)} at ${moments[chosen]?.title}`;
    plot.setAttribute('aria-valuenow', String(chosen));
    plot.setAttribute('aria-valuetext', reading.textContent);
    for (const name of ['x1', 'x2']) cursor.setAttribute(name, String(xs[chosen]));
  };
  plot.onpointermove = plot.onpointerdown = ({ clientX }) => {
    const { left, width } = plot.getBoundingClientRect();
    const distances = xs.map((x) => Math.abs(x - (100 * (clientX - left)) / width));
    choose(distances.indexOf(Math.min(...distances)));
  };
  plot.onkeydown = (event) => {
    const step = KEY_STEPS[event.key];
    if (step === undefined) return;
    event.preventDefault();
    choose(chosen + step);
  };
  choose(chosen);

  const ends = [moments[0], moments.at(-1)].map((moment) => element('small', {}, moment?.tick));
  return element(
    'figure',
    { 'data-kind': kind },
    element('figcaption', {}, element('b', {}, title), element('p', { class: 'quiet' }, remark)),
    plot,
    element('p', { class: 'ends quiet' }, ...ends),
    reading,
    row &&
      element(
        'button',
        { hidden: '', 'data-row-key': row.key, 'data-row-name': row.name },
        'Show its stacks',
      ),
  );
}

export function timelineElements({ title, lead, moments, charts }: Timeline): HTMLElement[] {
  return [
    element('h3', {}, title),
    element('p', { class: 'quiet' }, lead),
    element('div', { class: 'charts' }, ...charts.map((chart) => chartElement(chart, moments))),
  ];
}
