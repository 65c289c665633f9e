/** HTML that this package wrote. Anything else that enters a page is text. */
export class Markup {
  constructor(readonly source: string) {}
}

type Part = Markup | string | false | null | undefined | readonly Part[];

/** A template tag that escapes each string, and leaves out what is absent. */
export function markup(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(String.raw({ raw: literals }, ...parts.map(sourceOf)));
}

function sourceOf(part: Part): string {
  if (!part) return '';
  if (part instanceof Markup) return part.source;
  if (typeof part !== 'string') return part.map(sourceOf).join('');
  return part.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
