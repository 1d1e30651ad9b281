// Draws the flame graph from plain elements, as a tree that the arrow keys can walk.
import { counted } from '../../../../support/units';
import { button, element } from '../dom';
import { childrenOf, type FlameNode, type FlamePaths } from './flame-tree';
import type { Indexes, Samples } from './samples';
import { matchesSearch, type Change, type State } from './state';

const LEAST_PIXELS = 3;
const LEAST_STRIPE_PIXELS = 1;
const LABELLED_PIXELS = 28;
// The nearest callers say most, and the rest would push the table off the screen.
const NEAR_LEVELS = 9;
const ONE_KIND_SHARE = 0.95;
const KINDS_NAMED = 3;

interface Drawn {
  readonly state: State;
  readonly paths: FlamePaths;
  readonly members: Indexes;
}

export class FlameGraph {
  readonly tree = element('div', { id: 'graph', role: 'tree', 'aria-label': 'Flame graph' });
  private readonly details = element('p', { id: 'details' });
  private readonly deeper = button({}, () => this.toggleDepth());
  readonly elements = [this.details, this.tree, this.deeper];
  private readonly items = new Map<FlameNode, HTMLElement>();
  private levels: FlameNode[][] = [];
  private showsAllLevels = false;
  private drawn?: Drawn;

  constructor(
    private readonly samples: Samples,
    private readonly change: Change,
  ) {}

  draw(drawn = this.drawn): void {
    if (!(this.drawn = drawn)) return;
    const hadFocus = this.tree.contains(document.activeElement);
    const { zoom } = drawn.state;
    const pixels = this.tree.clientWidth;
    const hasMore = this.layOut(drawn, pixels);

    this.items.clear();
    for (const [depth, level] of this.levels.entries())
      for (const node of level) this.items.set(node, this.itemOf(node, depth, drawn, pixels));
    const content = document.createDocumentFragment();
    for (const item of this.items.values()) content.append(item);
    this.tree.replaceChildren(content);
    this.tree.style.setProperty('--levels', String(this.levels.length));
    this.deeper.hidden = !hasMore;
    this.deeper.textContent = this.showsAllLevels
      ? 'Show only the nearest callers'
      : 'Show all callers';

    const zoomed = this.levels[zoom.length]?.[0];
    this.details.textContent = zoomed ? this.inWords(zoomed, drawn) : 'Nothing to draw.';
    const item = zoomed && this.items.get(zoomed);
    item?.setAttribute('tabindex', '0');
    if (hadFocus) item?.focus({ preventScroll: true });
  }

  private toggleDepth(): void {
    this.showsAllLevels = !this.showsAllLevels;
    this.draw();
  }

  /** True if it has more levels than the nearest. */
  private layOut({ state, paths, members: all }: Drawn, pixels: number): boolean {
    const { samples } = this;
    const values = samples.data.values[state.measure] ?? [];
    const members = all.filter((sample) => values[sample]);
    const whole = samples.weight(paths.under(state.zoom, members), state.measure);
    this.levels = [];
    if (whole === 0) return false;

    let parent: FlameNode | undefined;
    for (let depth = 0; depth <= state.zoom.length; depth++) {
      const path = state.zoom.slice(0, depth);
      parent = {
        path,
        members: paths.under(path, parent?.members ?? members),
        left: 0,
        width: 1,
        parent,
      };
      this.levels.push([parent]);
    }
    const widthOf = (some: Indexes): number => samples.weight(some, state.measure) / whole;
    const near = state.root === 'owners' ? state.zoom.length + NEAR_LEVELS : Infinity;
    for (;;) {
      const level = (this.levels.at(-1) ?? []).flatMap((node) =>
        childrenOf(node, paths, widthOf, LEAST_PIXELS / pixels),
      );
      if (level.length === 0) return this.levels.length > near;
      if (this.levels.length >= near && !this.showsAllLevels) return true;
      this.levels.push(level);
    }
  }

  private functionOf(
    { path, merged }: FlameNode,
    paths: FlamePaths,
  ): ReturnType<FlamePaths['describe']> {
    if (merged) return { name: `${counted(merged, 'frame')} too narrow to draw` };
    const id = path.at(-1);
    return id === undefined ? { name: 'all' } : paths.describe(id);
  }

  private inWords(node: FlameNode, { state: { measure }, paths }: Drawn): string {
    const { samples } = this;
    const kinds = samples.valuesOf('kind', node.members, measure);
    const more = kinds.length > KINDS_NAMED ? ' and others' : '';
    return `${this.functionOf(node, paths).name}: ${samples.inWords(node.members, measure)} (${kinds.slice(0, KINDS_NAMED).join(', ')}${more})`;
  }

  /** One colour would misname a frame that has several kinds, so that gets a stripe for each. */
  private colour(
    item: HTMLElement,
    { members }: FlameNode,
    { measure }: State,
    pixels: number,
  ): void {
    const { samples } = this;
    const weight = samples.weight(members, measure);
    if (samples.data.isDifference) {
      const net = samples.total(members, measure);
      item.dataset.kind = net === 0 ? '' : net > 0 ? 'grew' : 'shrank';
      return;
    }
    const kinds = samples.by('kind', members, measure);
    if (kinds[0] && kinds[0].weight >= ONE_KIND_SHARE * weight) {
      item.dataset.kind = kinds[0].name;
      return;
    }
    const visible = kinds.filter((kind) => (pixels * kind.weight) / weight >= LEAST_STRIPE_PIXELS);
    if (visible.length === 0) return;
    const stripes = visible.map((kind) =>
      element('i', { 'data-kind': kind.name, style: `width:${(100 * kind.weight) / weight}%` }),
    );
    item.append(element('span', { class: 'stripes' }, ...stripes));
  }

  private itemOf(node: FlameNode, depth: number, drawn: Drawn, pixels: number): HTMLElement {
    const { state, paths } = drawn;
    const { name, module } = this.functionOf(node, paths);
    const classes = [
      module && 'module',
      node.merged && 'merged',
      depth < state.zoom.length && 'above-zoom',
      !node.merged && depth > 0 && matchesSearch(name, state.search) && 'match',
    ];
    const item = element(
      'div',
      {
        role: 'treeitem',
        tabindex: -1,
        'aria-level': depth + 1,
        'aria-label': `${name}: ${this.samples.inWords(node.members, state.measure)}`,
        class: classes.filter(Boolean).join(' '),
        style: `left:${100 * node.left}%;width:${100 * node.width}%;--level:${depth}`,
      },
      node.width * pixels >= LABELLED_PIXELS && name,
    );
    this.colour(item, node, state, node.width * pixels);
    item.onfocus = item.onpointerenter = () =>
      (this.details.textContent = this.inWords(node, drawn));
    item.onclick = () => this.zoomTo(node);
    item.onkeydown = (event) => this.onKey(event, node, depth);
    return item;
  }

  private zoomTo({ path, merged }: FlameNode): void {
    if (!merged || path.length !== this.drawn?.state.zoom.length) this.change({ zoom: path });
  }

  private onKey(event: KeyboardEvent, node: FlameNode, depth: number): void {
    const level = this.levels[depth] ?? [];
    const move = (to: FlameNode | undefined): void => {
      const item = to && this.items.get(to);
      if (!item) return;
      this.tree.querySelector('[tabindex="0"]')?.setAttribute('tabindex', '-1');
      item.tabIndex = 0;
      item.focus();
    };
    const action = {
      ArrowUp: () => move(node.parent),
      ArrowDown: () => move(this.levels[depth + 1]?.find(({ parent }) => parent === node)),
      ArrowLeft: () => move(level[level.indexOf(node) - 1]),
      ArrowRight: () => move(level[level.indexOf(node) + 1]),
      Enter: () => this.zoomTo(node),
      ' ': () => this.zoomTo(node),
      Escape: () => this.change({ zoom: [] }),
    }[event.key];
    if (!action || event.altKey || event.metaKey) return;
    event.preventDefault();
    action();
  }
}
