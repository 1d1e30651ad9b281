type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;
export type Child = Node | string | false | undefined;

/** A string always becomes text, so no name from the host can become markup. */
function filled<Made extends Element>(made: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) made.setAttribute(name, String(value));
  for (const child of children) if (child) made.append(child);
  return made;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return filled(document.createElement(tag), attributes, children);
}

export function svgElement(tag: string, attributes: Attributes, ...children: Child[]): SVGElement {
  return filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function button(
  attributes: Attributes,
  onClick: () => void,
  ...children: Child[]
): HTMLButtonElement {
  return Object.assign(element('button', attributes, ...children), { onclick: onClick });
}

export const swatch = (kind: string): HTMLElement =>
  element('i', { class: 'swatch', 'data-kind': kind });

export const field = (title: string, control: HTMLElement): HTMLElement =>
  element('label', {}, element('span', {}, title), control);

export function select<Value extends string>(
  options: readonly (readonly [value: Value, text: string])[],
  onChange: (value: Value) => void,
): HTMLSelectElement {
  const made = element('select');
  for (const [value, text] of options) made.append(element('option', { value }, text));
  made.onchange = () => onChange(made.value as Value);
  return made;
}

/** Not on a change of height, which the redrawing itself causes. */
export function onWidthChange(target: HTMLElement, redraw: () => void): void {
  let width = target.clientWidth;
  new ResizeObserver(() => {
    if (width !== (width = target.clientWidth)) requestAnimationFrame(redraw);
  }).observe(target);
}
