// Text that a stranger may have chosen, made safe to print.

const MAX_LENGTH = 1000;

/** Controls, bidi marks, line separators, what shows as nothing or as a space, and piled-up accents. */
const UNSEEN = /[\p{C}\p{Default_Ignorable_Code_Point}\u2800]|(?! )\p{Z}|(?<=\p{M}{4})\p{M}/gu;

/** East Asian letters and emoji, which take two columns of a terminal. */
const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\ua960-\ua97f\uac00-\ud7a3\uf900-\ufaff\ufe10-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{16fe0}-\u{1b2ff}\u{20000}-\u{3fffd}\p{Emoji_Presentation}]/u;

function escaped(text: string, unsafe: RegExp): string {
  const shown = text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH)}...` : text;
  return shown.replace(
    unsafe,
    (character) => `\\u{${character.codePointAt(0)?.toString(16) ?? ''}}`,
  );
}

/** Escapes what a terminal or a log would act on, and what a reader could not see. */
export const inert = (text: string): string => escaped(text, UNSEEN);

/** For a name in a list: also escapes whatever could make it pass for another, or for two. */
export const inertName = (name: string): string => escaped(name, /[^!-~]|[\\,]/gu);

const asHexPairs = (character: string): string =>
  Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '\\$&');

/** Turns the `\C3\BC` of RFC 2253 back into `ü`. What `inert` would escape keeps its escapes. */
export function inOwnLetters(text: string): string {
  return text.replace(/\\\\|(?:\\[89A-F][\dA-F])+/g, (run) => {
    const letters = Buffer.from(run.replaceAll('\\', ''), 'hex').toString();
    return letters === '' || letters.includes('\ufffd') ? run : letters.replace(UNSEEN, asHexPairs);
  });
}

/** A combining mark counts too, since terminals differ on it and a short line does no harm. */
const columnsOf = (character: string): number => (WIDE.test(character) ? 2 : 1);

export const widthOf = (text: string): number =>
  Array.from(text, columnsOf).reduce((sum, columns) => sum + columns, 0);

/** The length of the longest start of `text` that fits. */
function fitting(text: string, width: number): number {
  let [length, room] = [0, width];
  for (const character of text) {
    room -= columnsOf(character);
    if (room < 0) break;
    length += character.length;
  }
  return length;
}

/** Breaks at a space or after a comma, and anywhere if there is neither. */
export function wrap(text: string, width: number): string[] {
  const lines = [];
  let rest = text;
  for (let limit; (limit = fitting(rest, width)) < rest.length;) {
    const space = rest.lastIndexOf(' ', limit);
    const end = Math.max(space, rest.lastIndexOf(',', limit - 1) + 1) || limit;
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
