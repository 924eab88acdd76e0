// Reads a distinguished name in the forms that `openssl x509` prints.
import type { NameAttribute } from '../../binding.js';
import { invalidValue } from '../base/arguments.js';
import { MAX_NAME_LENGTH, overLimit } from './limits.js';

type Attribute = Omit<NameAttribute, 'joinsPrevious'>;
/** A relative distinguished name: nearly always one attribute. */
type Rdn = Attribute[];

const TYPE = /([a-z][a-z\d-]{0,63}|\d[\d.]{0,127})( ?)= ?/iy;
const HEX_VALUE = /#((?:[\da-f]{2})+)(?= ?[,+]|$)/iy;
const QUOTED_VALUE = /"((?:[^"\\]|\\.)*)"/sy;
// A space before a plus sign belongs to the separator.
const PLAIN_VALUE = /((?:[^,+\\ ]|\\.| (?!\+))*)/sy;
const SEPARATOR = / ?([,+])( ?)/y;
const SLASH_ATTRIBUTE = /([/+])([a-z][a-z\d-]{0,63}|\d[\d.]{0,127})=((?:[^/+\\]|\\.)*)/isy;

// RFC 2253 spells these in capitals and lets case vary; OpenSSL's own names are case-sensitive.
const STANDARD_TYPES = new Map([
  ...['CN', 'L', 'ST', 'O', 'OU', 'C', 'DC'].map((type): [string, string] => [type, type]),
  ['STREET', 'street'],
  ['E', 'emailAddress'],
  ['EMAILADDRESS', 'emailAddress'],
  ['SERIALNUMBER', 'serialNumber'],
]);

class Scanner {
  readonly #text: string;
  #position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  get isDone(): boolean {
    return this.#position === this.#text.length;
  }

  take(pattern: RegExp): string[] | undefined {
    pattern.lastIndex = this.#position;
    const match = pattern.exec(this.#text);
    if (match) this.#position = pattern.lastIndex;
    return match?.slice(1);
  }

  expect(pattern: RegExp): string[] {
    const groups = this.take(pattern);
    if (groups) return groups;
    const wanted = `a distinguished name (character ${this.#position + 1} does not fit)`;
    throw invalidValue('name', wanted, this.#text);
  }
}

/** `escape` captures the hex digits of an escaped byte, or else an escaped character. */
function textAttribute(type: string, escaped: string, escape: RegExp): Attribute {
  const bytes = Buffer.from(escaped)
    .toString('latin1')
    .replace(escape, (_, hex: string | undefined, character: string) =>
      hex === undefined ? character : String.fromCharCode(parseInt(hex, 16)),
    );
  return { type, value: Buffer.from(bytes, 'latin1'), isDer: false };
}

function readValue(scanner: Scanner, type: string): Attribute {
  const [hex] = scanner.take(HEX_VALUE) ?? [];
  if (hex !== undefined) return { type, value: Buffer.from(hex, 'hex'), isDer: true };
  const [text = ''] = scanner.take(QUOTED_VALUE) ?? scanner.expect(PLAIN_VALUE);
  return textAttribute(type, text, /\\(?:([\da-f]{2})|(.))/gis);
}

/** RFC 2253 lists the last component first and has no spaces; OpenSSL's own forms do neither. */
function readCommaForm(text: string): Rdn[] {
  const scanner = new Scanner(text);
  const rdns: Rdn[] = [[]];
  const spacings = new Set<boolean>();
  for (;;) {
    const [type = '', space] = scanner.expect(TYPE);
    if (space) spacings.add(true);
    rdns.at(-1)?.push(readValue(scanner, type));
    if (scanner.isDone) break;
    const [separator, spaceAfter] = scanner.expect(SEPARATOR);
    if (separator === ',') {
      rdns.push([]);
      spacings.add(Boolean(spaceAfter));
    }
  }
  if (spacings.size > 1) {
    throw invalidValue('name', 'written with a space after every comma, or after none', text);
  }
  return spacings.has(true) ? rdns : rdns.reverse();
}

function readSlashForm(text: string): Rdn[] {
  const scanner = new Scanner(text);
  const rdns: Rdn[] = [];
  while (!scanner.isDone) {
    const [separator, type = '', value = ''] = scanner.expect(SLASH_ATTRIBUTE);
    if (separator === '/') rdns.push([]);
    rdns.at(-1)?.push(textAttribute(type, value, /\\(?:x([\dA-F]{2})|([/+]))/g));
  }
  return rdns;
}

export function parseName(line: string): NameAttribute[] {
  if (line.length > MAX_NAME_LENGTH) throw overLimit('name', MAX_NAME_LENGTH, 'characters');
  const text = line.replace(/^(?:subject|issuer)= ?/, '').replace(/\r?\n$/, '');
  const rdns = text.startsWith('/') ? readSlashForm(text) : readCommaForm(text);
  return rdns.flatMap((rdn) =>
    rdn.map((attribute, index) => ({
      ...attribute,
      type: STANDARD_TYPES.get(attribute.type.toUpperCase()) ?? attribute.type,
      joinsPrevious: index > 0,
    })),
  );
}
