// Runs in the HTML report.
const FIRST_ROWS = 25;

function byId<Found extends HTMLElement>(id: string): Found {
  return document.getElementById(id) as Found;
}

function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  ...content: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.append(...content);
  return made;
}

const data = JSON.parse(byId('data').textContent ?? '') as PageData;
const measure = byId<HTMLSelectElement>('measure');
const search = byId<HTMLInputElement>('search');
let chart: FlameChart | undefined;
let restingDetails = '';

function amount(value: number): string {
  const sign = data.isDifference && value > 0 ? '+' : '';
  if (!data.measures[measure.selectedIndex]?.isBytes) return sign + value.toLocaleString('en');
  const power = Math.min(4, Math.floor(Math.log2(Math.abs(value) || 1) / 10));
  return power === 0
    ? `${sign}${value} B`
    : `${sign}${(value / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`;
}

function buildTree(): FlameData {
  const root: FlameData = { name: 'all', value: 0, net: 0, children: [] };
  const childrenByName = new Map<FlameData, Map<number, FlameData>>();
  for (const [path, values] of data.paths) {
    const net = values[measure.selectedIndex] ?? 0;
    if (net === 0) continue;
    const nodes = [root];
    for (const name of path) {
      const parent = nodes[nodes.length - 1] ?? root;
      const children = childrenByName.get(parent) ?? new Map<number, FlameData>();
      const child = children.get(name) ?? {
        name: data.names[name] ?? '',
        value: 0,
        net: 0,
        children: [],
      };
      if (!children.has(name)) parent.children.push(child);
      childrenByName.set(parent, children.set(name, child));
      nodes.push(child);
    }
    for (const node of nodes) [node.value, node.net] = [node.value + Math.abs(net), node.net + net];
  }
  return root;
}

function colourOf({ data: { name, net, value }, highlight }: FlameNode): string {
  if (highlight) return 'hsl(285, 75%, 72%)';
  if (data.isDifference)
    return `hsl(${net > 0 ? 0 : 215}, 85%, ${94 - (26 * Math.abs(net)) / value}%)`;
  const hash = [...name].reduce((soFar, letter) => (soFar * 31 + letter.charCodeAt(0)) % 997, 7);
  return `hsl(${18 + (hash % 32)}, 88%, ${64 + (hash % 13)}%)`;
}

const matches = (name: string): boolean =>
  search.value !== '' && name.toLowerCase().includes(search.value.toLowerCase());

function showMatches(): void {
  const matching = data.names.map(matches);
  const total = data.paths
    .filter(([path]) => path.some((name) => matching[name]))
    .reduce((soFar, [, values]) => soFar + (values[measure.selectedIndex] ?? 0), 0);
  restingDetails = search.value
    ? `Matched: ${amount(total)}`
    : chart
      ? 'Click a frame to zoom.'
      : 'Nothing to draw.';
  byId('details').textContent = restingDetails;
  chart?.search(search.value);
}

function drawGraph(): void {
  const [graph, tree] = [byId('graph'), buildTree()];
  const share = (node: FlameNode): string =>
    data.isDifference ? '' : ` (${((100 * node.data.value) / tree.value).toFixed(1)}%)`;
  graph.replaceChildren();
  chart = undefined;
  if (tree.value > 0) {
    chart = flamegraph
      .default()
      .width(graph.clientWidth)
      .inverted(true)
      .minFrameSize(1)
      .transitionDuration(0)
      .resetHeightOnZoom(true)
      .sort((a, b) => b.data.value - a.data.value)
      .setColorMapper(colourOf)
      .setLabelHandler((node) => `${node.data.name}: ${amount(node.data.net)}${share(node)}`)
      .setDetailsHandler((label) => (byId('details').textContent = label ?? restingDetails))
      .setSearchMatch((node) => matches(node.data.name));
    d3.select(graph).datum(tree).call(chart);
  }
  showMatches();
}

const table = { column: -1, descending: true, rowsShown: FIRST_ROWS };

function sortBy(column: number): void {
  const isNumeric = data.rows[0]?.[column]?.[1] !== undefined;
  table.descending = table.column === column ? !table.descending : isNumeric;
  table.column = column;
  drawTable();
  byId('owners').querySelectorAll('button')[column]?.focus();
}

function drawTable(): void {
  const rows = [...data.rows].sort((a, b) => {
    const [[leftText = '', left] = [], [rightText = '', right] = []] = [
      a[table.column],
      b[table.column],
    ];
    const order = left === undefined ? leftText.localeCompare(rightText) : left - (right ?? 0);
    return table.descending ? -order : order;
  });
  const cell = (tag: 'th' | 'td', column: number, content: Node | string): HTMLElement =>
    Object.assign(element(tag, content), {
      className: data.rows[0]?.[column]?.[1] === undefined ? '' : 'number',
    });
  const headers = data.columns.map((title, column) => {
    const header = cell(
      'th',
      column,
      Object.assign(element('button', title), { onclick: () => sortBy(column) }),
    );
    if (column === table.column)
      header.setAttribute('aria-sort', table.descending ? 'descending' : 'ascending');
    return header;
  });
  const body = element('tbody');
  for (const row of rows.slice(0, table.rowsShown))
    body.append(element('tr', ...row.map(([text], column) => cell('td', column, text))));
  byId('owners').replaceChildren(element('thead', element('tr', ...headers)), body);
  Object.assign(byId('more'), {
    hidden: rows.length <= table.rowsShown,
    textContent: `Show all ${rows.length}`,
  });
}

document.title = byId('title').textContent = data.title;
for (const part of ['heading', 'warnings', 'caveats'] as const)
  byId(part).append(...data[part].map((line) => element('p', line)));
if (data.isDifference)
  byId('legend').textContent = 'Red grew and blue shrank. Width is the size of the change.';
measure.append(...data.measures.map(({ title }) => element('option', title)));
measure.onchange = drawGraph;
search.oninput = showMatches;
byId('reset').onclick = () => chart?.resetZoom();
byId('more').onclick = () => {
  table.rowsShown = Infinity;
  drawTable();
};
window.onresize = drawGraph;
// The table first: a scroll bar that came later would narrow the page under the graph.
drawTable();
drawGraph();
