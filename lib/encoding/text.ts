// From bytes to plain text: character encodings, escapes and comments.
import { MAX_ESCAPES, overLimit } from './limits.js';

export const BEGIN = '-----BEGIN';
/** What a BEGIN line becomes when a comment covers it. */
export const COMMENTED_BEGIN = `${BEGIN}#`;

const COMMENT = /(?:#|^[ \t]{0,80}(?:\/\/|;))[^\r\n]*/gm;
/** A comment that switches off a whole value, such as a line of a `.env` file. */
const COMMENTED_VALUE =
  /^(?:[^\\%]*-----BEGIN|[#/;\s]+(?:export\s+)?"?[\w.-]+"?\s*(?:=|:\s*["'`]))/;

interface Escaping {
  readonly newline: RegExp;
  readonly decode: (text: string) => string;
}

const fromHex = (_: string, hex: string): string => String.fromCharCode(parseInt(hex, 16));

const PERCENT: Escaping = {
  newline: /%0[ad]/gi,
  decode: (text) => text.replace(/%([\da-f]{2})/gi, fromHex),
};

const BACKSLASH: Escaping = {
  newline: /\\{1,4}(?:[nr]|u000[adAD])/g,
  decode: (text) =>
    text
      .replace(/\\{1,4}[nr]/g, '\n')
      .replace(/\\{1,4}t|\\(?=\/)/g, ' ')
      .replace(/\\{1,4}u(00[\da-fA-F]{2})/g, fromHex),
};

export function decodeText(bytes: Buffer): string {
  const [first, second] = bytes;
  const isLittleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const encoding = isLittleEndian ? 'utf-16le' : isBigEndian ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** V8 lists all matches before it replaces one, and ends the process if the list is too long. */
function checkEscapeCount(text: string, source: string): void {
  const special = /[#%\\+;]|\/\//g;
  for (let count = 1; special.test(text); count++) {
    if (count > MAX_ESCAPES) throw overLimit(source, MAX_ESCAPES, 'escapes and comments');
  }
}

/**
 * An escaped newline ends a comment only where the whole text is a file escaped into one line, and
 * only right before a BEGIN line: `# C:\new` must not bring the block after it back to life.
 */
function undo(text: string, { newline, decode }: Escaping): string {
  const isOneLine = !/[\r\n]/.test(text.trim());
  const guarded = text.replace(COMMENT, (comment, start: number) => {
    const isEscapedLine =
      isOneLine &&
      (/(?:\\n|%0a)$/i.test(text.slice(0, start).slice(-3)) || !COMMENTED_VALUE.test(comment));
    return comment.replace(newline, (escape, at: number) =>
      isEscapedLine && comment.startsWith(BEGIN, at + escape.length) ? escape : ' ',
    );
  });
  return decode(guarded);
}

/** Undoes URL and string escapes, and marks each BEGIN line that a comment covers. */
export function unescapeText(escaped: string, source: string): string {
  checkEscapeCount(escaped, source);
  let text = escaped.includes(`${BEGIN}+`) ? escaped.replace(/\+/g, ' ') : escaped;
  if (/BEGIN%20|%(?:0a|2b|2f|3d)/i.test(text)) text = undo(text, PERCENT);
  if (text.includes('\\')) text = undo(text, BACKSLASH);
  return text.replace(COMMENT, (comment) => comment.replace(/-----BEGIN/g, COMMENTED_BEGIN));
}

/** Undefined unless `text` is base64, give or take white space. */
export function decodeBase64(text: string): Buffer | undefined {
  const compact = text.replace(/\s+/g, '');
  if (/[^A-Za-z\d+/=]|=[^=]/.test(compact)) return undefined;
  return Buffer.from(compact, 'base64');
}
