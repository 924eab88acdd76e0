// Text that a stranger may have chosen, made safe to print.

const MAX_LENGTH = 1000;

function escaped(text: string, unsafe: RegExp): string {
  const shown = text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH)}...` : text;
  return shown.replace(
    unsafe,
    (character) => `\\u{${character.codePointAt(0)?.toString(16) ?? ''}}`,
  );
}

/** Escapes what a terminal or a log would act on: controls, bidi marks and line separators. */
export const inert = (text: string): string => escaped(text, /[\p{C}\p{Zl}\p{Zp}]/gu);

/** For a name in a list: also escapes whatever could make it pass for another, or for two. */
export const inertName = (name: string): string => escaped(name, /[^!-~]|[\\,]/gu);

/** Breaks at a space or after a comma, and anywhere if there is neither. */
export function wrap(text: string, width: number): string[] {
  const lines = [];
  let rest = text;
  while (rest.length > width) {
    const space = rest.lastIndexOf(' ', width);
    const end = Math.max(space, rest.lastIndexOf(',', width - 1) + 1) || width;
    lines.push(rest.slice(0, end));
    rest = rest.slice(end === space ? end + 1 : end);
  }
  return [...lines, rest];
}

export function listed(items: readonly string[], limit: number): string {
  const more = items.length > limit ? ` and ${items.length - limit} more` : '';
  return items.slice(0, limit).join(', ') + more;
}

/** A time in ISO 8601 form, to the minute. Any other text stays as it is. */
export const toMinute = (time: string): string =>
  time.replace(/^(\d{4}-\d\d-\d\d)T(\d\d:\d\d).*/, '$1 $2');
