// From bytes to plain text: character encodings, escapes and comments.
//
// Text is kept as Latin-1 and built in buffers. Node holds a long string of that kind outside V8's
// heap, so a large wrong file cannot exhaust the heap, which would end the process.
import { isAscii } from 'node:buffer';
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

const CHUNK_LENGTH = 64 * 1024;
const QUESTION_MARK = 0x3f;
const WIDE_SPACES = /[^\S\0-\xff]/g;

/** As `text.replace`, which would first list every match on the heap. */
function replaceEach(
  text: string,
  pattern: RegExp,
  replace: (match: RegExpExecArray) => string,
): string {
  const chunks: Buffer[] = [];
  let pending = '';
  const append = (piece: string): void => {
    if (pending.length + piece.length < CHUNK_LENGTH) {
      pending += piece;
    } else {
      chunks.push(Buffer.from(pending, 'latin1'), Buffer.from(piece, 'latin1'));
      pending = '';
    }
  };
  let end = 0;
  pattern.lastIndex = 0;
  for (let match = pattern.exec(text); match !== null; match = pattern.exec(text)) {
    append(text.slice(end, match.index));
    append(replace(match));
    end = match.index + match[0].length;
  }
  if (end === 0) return text;
  append(text.slice(end));
  if (chunks.length === 0) return pending;
  return Buffer.concat([...chunks, Buffer.from(pending, 'latin1')]).toString('latin1');
}

const fromHex = ([, hex = '']: RegExpExecArray): string => String.fromCharCode(parseInt(hex, 16));

const PERCENT: Escaping = {
  newline: /%0[ad]/gi,
  decode: (text) => replaceEach(text, /%([\da-f]{2})/gi, fromHex),
};

const BACKSLASH: Escaping = {
  newline: /\\{1,4}(?:[nr]|u000[adAD])/g,
  decode: (text) =>
    replaceEach(text, /\\{1,4}(?:u(00[\da-fA-F]{2})|([nr])|t)|\\(?=\/)/g, (match) => {
      if (match[1] !== undefined) return fromHex(match);
      return match[2] === undefined ? ' ' : '\n';
    }),
};

function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** No character beyond Latin-1 means anything to us, except as white space. */
export function decodeText(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-8' && isAscii(bytes)) return bytes.toString('latin1');
  const decoder = new TextDecoder(encoding);
  const narrow = Buffer.alloc(bytes.length);
  let length = 0;
  for (let start = 0; start < bytes.length; start += CHUNK_LENGTH) {
    const stream = start + CHUNK_LENGTH < bytes.length;
    const chunk = decoder
      .decode(bytes.subarray(start, start + CHUNK_LENGTH), { stream })
      .replace(WIDE_SPACES, ' ');
    for (let index = 0; index < chunk.length; index++) {
      const code = chunk.charCodeAt(index);
      narrow[length++] = code > 0xff ? QUESTION_MARK : code;
    }
  }
  return narrow.toString('latin1', 0, length);
}

/** Each of these costs far more time than any other character. */
function checkEscapeCount(text: string, source: string): void {
  const special = /[#%\\+;]|\/\//g;
  for (let count = 1; special.test(text); count++) {
    if (count > MAX_ESCAPES) throw overLimit(source, MAX_ESCAPES, 'escapes and comments');
  }
}

export const isOneLine = (text: string): boolean => !/[\r\n]/.test(text.trim());

/**
 * An escaped newline ends a comment only where the whole text is a file escaped into one line, and
 * only right before a BEGIN line: `# C:\new` must not bring the block after it back to life.
 */
function undo(text: string, { newline, decode }: Escaping): string {
  const isEscapedFile = isOneLine(text);
  const guarded = replaceEach(text, COMMENT, ({ 0: comment, index: start }) => {
    const isEscapedLine =
      isEscapedFile &&
      (/(?:\\n|%0a)$/i.test(text.slice(Math.max(0, start - 3), start)) ||
        !COMMENTED_VALUE.test(comment));
    return replaceEach(comment, newline, ({ 0: escape, index: at }) =>
      isEscapedLine && comment.startsWith(BEGIN, at + escape.length) ? escape : ' ',
    );
  });
  return decode(guarded);
}

/** Undoes URL and string escapes, and marks each BEGIN line that a comment covers. */
export function unescapeText(escaped: string, source: string): string {
  checkEscapeCount(escaped, source);
  let text = escaped;
  // A second proxy may have escaped it again.
  if (text.includes('BEGIN%2520')) text = replaceEach(text, /%25/g, () => '%');
  if (text.includes(`${BEGIN}+`)) text = replaceEach(text, /\+/g, () => ' ');
  if (/BEGIN%20|%(?:0a|2[bcf]|3[ad])/i.test(text)) text = undo(text, PERCENT);
  if (text.includes('\\')) text = undo(text, BACKSLASH);
  if (!text.includes(BEGIN)) return text;
  return replaceEach(text, COMMENT, ([comment]) =>
    replaceEach(comment, /-----BEGIN/g, () => COMMENTED_BEGIN),
  );
}

/** Undefined unless `text` is base64, give or take white space. */
export function decodeBase64(text: string): Buffer | undefined {
  if (/[^A-Za-z\d+/=\s]|=\s*[^=\s]/.test(text)) return undefined;
  return Buffer.from(text, 'base64');
}

/** Undefined unless `text` is DER in hex, with or without colons or white space between bytes. */
export function decodeHex(text: string): Buffer | undefined {
  if (!/^\s*(?:0x)?30[\s:]?8[0-4]/.test(text)) return undefined;
  const digits = text.slice(text.indexOf('30'));
  if (/[^\da-f\s:]/i.test(digits)) return undefined;
  const chunks: Buffer[] = [];
  let rest = '';
  for (let start = 0; start < digits.length; start += CHUNK_LENGTH) {
    const chunk = rest + digits.slice(start, start + CHUNK_LENGTH).replace(/[\s:]+/g, '');
    chunks.push(Buffer.from(chunk, 'hex'));
    rest = chunk.length % 2 === 0 ? '' : chunk.slice(-1);
  }
  return rest === '' ? Buffer.concat(chunks) : undefined;
}
