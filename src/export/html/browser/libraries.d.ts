// The parts of d3 and d3-flame-graph that the page uses. Both are inlined before its script.

interface FlameData {
  name: string;
  /** The width. In a difference, growth and shrinkage both add to it. */
  value: number;
  net: number;
  children: FlameData[];
}

interface FlameNode {
  data: FlameData;
  highlight?: boolean;
}

interface FlameChart {
  width(pixels: number): this;
  inverted(isInverted: boolean): this;
  minFrameSize(pixels: number): this;
  transitionDuration(milliseconds: number): this;
  resetHeightOnZoom(resets: boolean): this;
  sort(compare: (a: FlameNode, b: FlameNode) => number): this;
  setLabelHandler(label: (node: FlameNode) => string): this;
  setColorMapper(colour: (node: FlameNode) => string): this;
  setDetailsHandler(show: (label: string | null) => void): this;
  setSearchMatch(matches: (node: FlameNode, term: string) => boolean): this;
  search(term: string): void;
  resetZoom(): void;
}

declare const flamegraph: { default(): FlameChart };
declare const d3: {
  select(element: Element): { datum(data: FlameData): { call(chart: FlameChart): void } };
};

type PageData = import('../page-data.js').PageData;
