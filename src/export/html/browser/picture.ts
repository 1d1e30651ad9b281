// All of memory as a treemap, in which a category opens into its parts, and a folder into its own.
import { hierarchy, treemap, type HierarchyRectangularNode } from 'd3-hierarchy';
import type { Tile } from '../page-data';
import { button, element, onWidthChange, type Child } from './dom';

const LABELLED = { width: 44, height: 18 };
const WITH_REMARK = { width: 120, height: 100 };

type Placed = HierarchyRectangularNode<Tile>;

/** Without padding, which would take its area from the smallest tiles. */
function layOut(tiles: readonly Tile[], width: number, height: number): Placed[] {
  const whole: Tile = { name: '', amount: '', bytes: 0, parts: tiles };
  const root = hierarchy(whole, (tile) => (tile === whole ? [...tiles] : undefined));
  return treemap<Tile>().size([width, height])(root.sum(({ bytes }) => bytes)).children ?? [];
}

const hasRoom = ({ x0, x1, y0, y1 }: Placed, least = LABELLED): boolean =>
  x1 - x0 >= least.width && y1 - y0 >= least.height;

function attributesOf({ x0, x1, y0, y1, data }: Placed, kind: string): Record<string, string> {
  return {
    class: 'tile',
    'data-kind': kind,
    title: `${data.name}: ${data.amount}`,
    style: `left:${x0}px;top:${y0}px;width:${x1 - x0}px;height:${y1 - y0}px`,
  };
}

function labelOf(placed: Placed): Child {
  const { name, amount, remark } = placed.data;
  return (
    hasRoom(placed) &&
    element(
      'span',
      {},
      element('b', {}, name),
      element('span', {}, amount),
      hasRoom(placed, WITH_REMARK) && element('small', {}, remark),
    )
  );
}

export function showPicture(place: HTMLElement, list: HTMLElement, tiles: readonly Tile[]): void {
  const lines = new Map(
    [...list.querySelectorAll<HTMLDetailsElement>('details[data-category]')].map((details) => [
      details.dataset.category,
      details,
    ]),
  );
  const [path, area] = [element('p', { class: 'path' }), element('div', { class: 'tiles' })];
  const withFree = element('input', { type: 'checkbox', checked: '' });
  const freeSwitch = element('label', {}, withFree, ' Include free memory');
  freeSwitch.hidden = !tiles.some(({ name }) => name === 'free');
  let opened: Tile | undefined;
  // The parts that have been opened within that category, outermost first.
  let within: Tile[] = [];

  const open = (tile: Tile | undefined): void => {
    const closed = opened?.name;
    opened = tile;
    within = [];
    for (const [name, details] of lines) details.open = name === tile?.name;
    draw();
    const tiles = [...area.querySelectorAll('button')];
    const next = tile
      ? path.querySelector('button')
      : tiles.find((each) => each.dataset.kind === closed);
    next?.focus({ preventScroll: true });
  };
  const openWithin = (parts: Tile[]): void => {
    within = parts;
    draw();
    path.querySelector('button')?.focus({ preventScroll: true });
  };
  const goUp = (): void => (within.length > 0 ? openWithin(within.slice(0, -1)) : open(undefined));
  const partTile = (placed: Placed, kind: string): HTMLElement => {
    const { data } = placed;
    const [attributes, label] = [attributesOf(placed, kind), labelOf(placed)];
    return data.parts?.length
      ? button(
          { ...attributes, tabindex: hasRoom(placed) ? 0 : -1 },
          () => openWithin([...within, data]),
          label,
        )
      : element('div', attributes, label);
  };
  const categoryTile = (placed: Placed): HTMLElement => {
    const { data } = placed;
    const [attributes, label] = [attributesOf(placed, data.name), labelOf(placed)];
    // The list is the keyboard's way to a category that is too small to see.
    return data.parts?.length
      ? button({ ...attributes, tabindex: hasRoom(placed) ? 0 : -1 }, () => open(data), label)
      : element('div', attributes, label);
  };
  const draw = (): void => {
    const [shown, above] = [...(opened ? [opened] : []), ...within].reverse();
    path.replaceChildren(
      ...(shown
        ? [
            button({}, goUp, `← ${above?.name ?? 'All categories'}`),
            ` ${shown.name}: ${shown.amount}`,
          ]
        : [freeSwitch]),
    );
    drawTiles();
  };
  const drawTiles = (): void => {
    const kind = opened?.name;
    const shown =
      (within.at(-1) ?? opened)?.parts ??
      tiles.filter(({ name }) => withFree.checked || name !== 'free');
    area.replaceChildren(
      ...layOut(shown, area.clientWidth, area.clientHeight).map((placed) =>
        kind ? partTile(placed, kind) : categoryTile(placed),
      ),
    );
  };

  for (const [name, details] of lines)
    details.ontoggle = () => {
      if (details.open === (opened?.name === name)) return;
      opened = details.open ? tiles.find((tile) => tile.name === name) : undefined;
      within = [];
      draw();
    };
  place.onkeydown = ({ key }) => (key === 'Escape' && opened ? goUp() : undefined);
  withFree.onchange = drawTiles;
  place.append(path, area);
  draw();
  onWidthChange(area, drawTiles);
}
