// Reads a distinguished name as Node, OpenSSL, LDAP, Java or Windows prints it. They disagree
// about the order of the components, and some of them look alike.
import { isUtf8 } from 'node:buffer';
import type { NameAttribute } from '../../binding.js';
import { invalidValue } from '../base/arguments.js';
import { MAX_NAME_LENGTH, overLimit } from './limits.js';
import {
  type Components,
  type Dialect,
  hasStraySlash,
  type Rdn,
  readComponents,
  readSlashForm,
} from './name-syntax.js';
import { isJavaOrWindowsType, opensslType, startsWide } from './name-types.js';

/**
 * The order in which a text lists the components of a name: as the certificate has them (OpenSSL
 * and Node), or the last one first (RFC 2253, LDAP, Java and Windows).
 */
export type NameOrder = 'certificate' | 'RFC2253';

export interface ParsedName {
  readonly attributes: NameAttribute[];
  /** What another tool would have meant by the same text, and how to say which is meant. */
  readonly rivals: { readonly attributes: NameAttribute[]; readonly advice: string }[];
}

interface Reading {
  readonly rdns: Rdn[];
  readonly order: NameOrder;
  readonly isCertain: boolean;
}

const LABEL = /^(?:(subject|issuer)=|(Owner|dn):|(?:Subject|Issuer):)\s*/;
const SHOWN_TYPE = /^(?:UTF8|PRINTABLE|IA5|T61|BMP|UNIVERSAL|NUMERIC|VISIBLE)STRING:/;
const UNIQUE_IDENTIFIER = '0.9.2342.19200300.100.1.44';

const ORDER_ADVICE =
  "give new X509Name() the option order: 'RFC2253' if the text is from Java, Windows or LDAP, " +
  "or order: 'certificate' if it is from OpenSSL";
const ACCENT_ADVICE = 'its accents are separate characters; join them with normalize()';
const UID_ADVICE = `write UID for LDAP's uid, or ${UNIQUE_IDENTIFIER} for OpenSSL's`;

function guessOrder(text: string, components: Components, isFromOpenSsl: boolean): Reading {
  const { rdns, separators, hasSpacedEquals } = components;
  const types = rdns.flat().map(({ type }) => type);
  const isWideFirst = startsWide(types);
  const reading = (order: NameOrder, isCertain: boolean): Reading => ({ rdns, order, isCertain });
  const isTight = separators.every((separator) => /^[,;]$/.test(separator)) && !hasSpacedEquals;
  // -nameopt can turn any form around.
  if (isFromOpenSsl) return reading(isTight ? 'RFC2253' : 'certificate', false);
  if (isTight) return reading('RFC2253', true);

  const isLines = separators.some((separator) => separator.includes('\n'));
  const isFromNode =
    isLines && !hasSpacedEquals && separators.every((each) => /^\r?\n$/.test(each));
  if (hasSpacedEquals && !isLines && !types.some((type) => /^S$|^OID\./.test(type))) {
    return reading('certificate', true);
  }
  if (types.some(isJavaOrWindowsType)) return reading('RFC2253', !isWideFirst);
  if (isFromNode) return reading('certificate', true);
  if (isWideFirst) return reading('certificate', false);
  const isFromLdap = types.some((type) => /^(?:cn|ou?|dc|c)$/.test(type));
  if (isFromLdap) return reading('RFC2253', false);
  throw invalidValue('name', `in a known order, which tools disagree about: ${ORDER_ADVICE}`, text);
}

function checkSeparators(text: string, { separators, hasSpacedEquals }: Components): void {
  const kinds = new Set(separators.map((separator) => separator.trim()));
  const spacings = new Set(separators.map((separator) => /\s/.test(separator)));
  if (hasSpacedEquals) spacings.add(true);
  if (kinds.size > 1) {
    throw invalidValue('name', 'written with one kind of separator, and any other escaped', text);
  }
  if (spacings.size > 1) {
    throw invalidValue('name', 'written with a space after every comma, or after none', text);
  }
}

/** Spaces stay, since the last one may be escaped. */
function withoutLineEnds(text: string): string {
  const end = text.trimEnd().length;
  return text.slice(0, text[end] === ' ' ? end + 1 : end);
}

function read(line: string, given: NameOrder | undefined): Reading {
  const start = line.trimStart();
  const [label = '', opensslLabel, rfcLabel] = LABEL.exec(start) ?? [];
  const text = withoutLineEnds(start.slice(label.length));
  if (text.startsWith('/')) {
    return { rdns: readSlashForm(text), order: given ?? 'certificate', isCertain: true };
  }
  const isFromOpenSsl = opensslLabel !== undefined;
  const opensslDialect: Dialect = label.includes('\n') ? 'opensslLines' : 'opensslLine';
  const components = readComponents(text, isFromOpenSsl ? opensslDialect : 'escaped');
  const { rdns, separators, hasSpacedEquals } = components;
  if (separators.includes(', ') && !hasSpacedEquals && rdns.flat().some(hasStraySlash)) {
    throw invalidValue('name', 'written with commas or with slashes, not both', line);
  }
  if (given !== undefined) return { rdns, order: given, isCertain: true };
  if (rdns.length === 1) return { rdns, order: 'certificate', isCertain: true };
  checkSeparators(line, components);
  if (rfcLabel !== undefined) return { rdns, order: 'RFC2253', isCertain: true };
  return guessOrder(line, components, isFromOpenSsl);
}

/** Refuses values that were changed in print, and so would match no certificate. */
function checkValues(text: string, rdns: readonly Rdn[]): void {
  const attributes = rdns.flat().filter(({ isDer }) => !isDer);
  const garbled = attributes.find(({ value }) => !isUtf8(value));
  if (garbled) throw invalidValue('name', `UTF-8, which its ${garbled.type} is not`, text);
  if (text.includes('\ufffd')) {
    throw invalidValue('name', 'free of U+FFFD, the mark of text read in the wrong encoding', text);
  }
  if (attributes.length > 0 && attributes.every(({ value }) => SHOWN_TYPE.test(value.toString()))) {
    throw invalidValue('name', 'printed without -nameopt show_type', text);
  }
  if (text === text.toLowerCase() && text !== text.normalize('NFC')) {
    throw invalidValue('name', "in Java's RFC2253 form, since CANONICAL changes letters", text);
  }
}

function toAttributes(rdns: readonly Rdn[], typeOf = opensslType): NameAttribute[] {
  return rdns.flatMap((rdn) =>
    rdn.map((each, index) => ({ ...each, type: typeOf(each.type), joinsPrevious: index > 0 })),
  );
}

function composed(attribute: NameAttribute): NameAttribute {
  if (attribute.isDer) return attribute;
  return { ...attribute, value: Buffer.from(Buffer.from(attribute.value).toString().normalize()) };
}

export function parseName(text: string, givenOrder?: NameOrder): ParsedName {
  if (text.length > MAX_NAME_LENGTH) throw overLimit('name', MAX_NAME_LENGTH, 'characters');
  const { rdns: written, order, isCertain } = read(text, givenOrder);
  checkValues(text, written);
  const rdns = order === 'RFC2253' ? [...written].reverse() : written;
  const rivals: ParsedName['rivals'] = [];
  if (!isCertain)
    rivals.push({ attributes: toAttributes([...rdns].reverse()), advice: ORDER_ADVICE });
  if (rdns.flat().some(({ type }) => type === 'uid')) {
    const typeOf = (type: string): string =>
      type === 'uid' ? UNIQUE_IDENTIFIER : opensslType(type);
    rivals.push({ attributes: toAttributes(rdns, typeOf), advice: UID_ADVICE });
  }
  if (text !== text.normalize('NFC')) {
    rivals.push({ attributes: toAttributes(rdns).map(composed), advice: ACCENT_ADVICE });
  }
  return { attributes: toAttributes(rdns), rivals };
}
