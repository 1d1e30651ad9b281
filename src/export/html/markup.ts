// Names come from the host, so a template takes each value for text unless it is Markup already.
import { printable } from '../../support/printable';

export class Markup {
  constructor(readonly source: string) {}
}

type Content = Markup | string | number | false | undefined | readonly Content[];

function sourceOf(content: Content): string {
  if (content === false || content === undefined) return '';
  if (content instanceof Markup) return content.source;
  if (typeof content === 'object') return content.map(sourceOf).join('');
  return printable(String(content)).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

export function markup(pieces: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(pieces.map((piece, index) => piece + sourceOf(contents[index])).join(''));
}

export function paragraphs(lines: readonly string[]): Markup[] {
  return [...new Set(lines)].filter(Boolean).map((line) => markup`<p>${line}</p>\n`);
}
