// Splits the text of a distinguished name into attributes, in the order written.
import { isUtf8 } from 'node:buffer';
import { invalidValue } from '../base/arguments.js';
import { isCommonType } from './name-types.js';

export interface Attribute {
  /** As it was spelt. */
  readonly type: string;
  /** UTF-8 text, or a whole ASN.1 string if `isDer`. */
  readonly value: Buffer;
  readonly isDer: boolean;
}

/** A relative distinguished name: nearly always one attribute. */
export type Rdn = Attribute[];

export interface Components {
  readonly rdns: Rdn[];
  /** What stands between each two components, with the white space after it. */
  readonly separators: string[];
  /** Whether a space stands before an equals sign. */
  readonly hasSpacedEquals: boolean;
}

const TYPE_NAME = String.raw`(?:oid\.)?\d[\d.]{0,127}|[a-z][a-z\d-]{0,63}`;
const TYPE = new RegExp(`(${TYPE_NAME})( *)= *`, 'iy');
const NEXT_TYPE = `[ \\t]{0,80}(?:${TYPE_NAME}) {0,80}=`;
const HEX_VALUE = /#((?:[\da-f]{2})+)(?= *(?:[,;+\r\n]|$))/iy;
// Windows doubles a quote where the others escape it.
const QUOTED_VALUE = /"((?:[^"\\]|\\.|"")*)"/sy;
const END = / *$/y;
const SEPARATOR = / *((?:[,;+]|\r?\n)[ \t]*)/y;
const SLASH_ATTRIBUTE = new RegExp(String.raw`([/+])(${TYPE_NAME})=((?:[^/+\\]|\\.)*)`, 'isy');
const ESCAPE = /\\(?:([\da-fA-F]{2})|U([\dA-F]{4})|W(00(?:0[\dA-F]|10)[\dA-F]{4})|(.))|"("?)/gs;

const valueUpTo = (end: string): RegExp =>
  new RegExp(String.raw`((?:(?!${end})[^\\\r\n]|\\.)*)`, 'isy');

/** OpenSSL leaves separators in values unescaped, unless -nameopt says otherwise. */
const PLAIN_VALUES = {
  escaped: valueUpTo(`[,+]|;${NEXT_TYPE}`),
  opensslLine: valueUpTo(`[,;+]${NEXT_TYPE}`),
  opensslLines: valueUpTo(`(?<= )\\+ ${NEXT_TYPE}`),
};

export type Dialect = keyof typeof PLAIN_VALUES;

class Scanner {
  readonly text: string;
  #position = 0;

  constructor(text: string) {
    this.text = text;
  }

  get isDone(): boolean {
    return this.#position === this.text.length;
  }

  take(pattern: RegExp): string[] | undefined {
    pattern.lastIndex = this.#position;
    const match = pattern.exec(this.text);
    if (match) this.#position = pattern.lastIndex;
    return match?.slice(1);
  }

  expect(pattern: RegExp, what: string): string[] {
    const groups = this.take(pattern);
    if (groups) return groups;
    throw this.refusal(
      `a distinguished name (${what} should be at character ${this.#position + 1})`,
    );
  }

  refusal(wanted: string): Error {
    return invalidValue('name', wanted, this.text);
  }
}

const byteOf = (hex: string): string => String.fromCharCode(parseInt(hex, 16));
const utf8Bytes = (text: string): string => Buffer.from(text).toString('latin1');

function unescape(scanner: Scanner, escaped: string, isQuoted: boolean): Buffer {
  const bytes = utf8Bytes(escaped).replace(ESCAPE, (all, ...groups: (string | undefined)[]) => {
    const [byte, short, long, character] = groups;
    const codePoint = short ?? long;
    if (byte !== undefined) return byteOf(byte);
    if (codePoint !== undefined) return utf8Bytes(String.fromCodePoint(parseInt(codePoint, 16)));
    if (character === undefined) return isQuoted ? '"' : all;
    // Windows prints DOMAIN\user as it is.
    if (/[\w\x80-\xff]/.test(character)) throw scanner.refusal('written with \\\\ for a backslash');
    return character;
  });
  return Buffer.from(bytes, 'latin1');
}

function readValue(scanner: Scanner, type: string, dialect: Dialect): Attribute {
  const [hex] = scanner.take(HEX_VALUE) ?? [];
  if (hex !== undefined) return { type, value: Buffer.from(hex, 'hex'), isDer: true };
  const [quoted] = (dialect === 'opensslLines' ? undefined : scanner.take(QUOTED_VALUE)) ?? [];
  const [text = ''] =
    quoted === undefined ? scanner.expect(PLAIN_VALUES[dialect], 'a value') : [quoted];
  // A space before a separator belongs to the separator.
  const trimmed = text.endsWith(' ') && !text.endsWith('\\ ') ? text.slice(0, -1) : text;
  const value = unescape(scanner, quoted ?? trimmed, quoted !== undefined);
  // Without -nameopt utf8, OpenSSL escapes a character up to U+00FF as one byte.
  const isLatin1 = dialect === 'opensslLines' && !isUtf8(value) && !/\\[UW]/.test(text);
  return { type, value: isLatin1 ? Buffer.from(value.toString('latin1')) : value, isDer: false };
}

/** `type=value` pairs with commas, semicolons or newlines between them. */
export function readComponents(text: string, dialect: Dialect): Components {
  const scanner = new Scanner(text);
  const rdns: Rdn[] = [[]];
  const separators: string[] = [];
  let hasSpacedEquals = false;
  for (;;) {
    const [type = '', space] = scanner.expect(TYPE, 'a type such as CN=');
    if (space) hasSpacedEquals = true;
    rdns.at(-1)?.push(readValue(scanner, type, dialect));
    if (scanner.take(END)) return { rdns, separators, hasSpacedEquals };
    const [separator = ''] = scanner.expect(SEPARATOR, 'a separator');
    if (separator.startsWith('+')) continue;
    rdns.push([]);
    separators.push(separator);
  }
}

/** OpenSSL's `/type=value` form. */
export function readSlashForm(text: string): Rdn[] {
  const scanner = new Scanner(text);
  const rdns: Rdn[] = [];
  while (!scanner.isDone) {
    const [separator, type = '', escaped = ''] = scanner.expect(SLASH_ATTRIBUTE, '/type=');
    const bytes = utf8Bytes(escaped).replace(
      /\\(?:x([\dA-F]{2})|([/+]))/g,
      (_, hex: string | undefined, character: string) =>
        hex === undefined ? character : byteOf(hex),
    );
    // This form shows the bytes of a BMPString without saying that it is one.
    if (bytes.includes('\0') && bytes.length % 2 === 0) {
      throw scanner.refusal(`in another form than this, which garbles its ${type}`);
    }
    if (separator === '/') rdns.push([]);
    rdns.at(-1)?.push({ type, value: Buffer.from(bytes, 'latin1'), isDer: false });
  }
  return rdns;
}

/** OpenSSL 1.0 put a slash, not a comma, before a type with a long name. */
export function hasStraySlash({ value, isDer }: Attribute): boolean {
  const types = [...value.toString('latin1').matchAll(/\/([a-z]{3,40})=/gi)];
  return !isDer && types.some(([, type = '']) => isCommonType(type));
}
