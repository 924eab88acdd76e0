// PEM as OpenSSL reads it and, only where OpenSSL refuses it, as people mangle it.
import { native } from '../base/native.js';
import {
  BINARY,
  type Block,
  CERTIFICATE,
  CRL,
  malformed,
  NO_DATA,
  PKCS7,
  PARAMETERS,
  PRIVATE_KEY,
  PUBLIC_KEY,
  REQUEST,
  TRUSTED_CERTIFICATE,
} from './block.js';
import { kindOfDer } from './der.js';
import { MAX_BLOCKS, overLimit } from './limits.js';
import { BEGIN, COMMENTED_BEGIN, decodeBase64 } from './text.js';

const END = '-----END';
const UTF8_BOM = '\xef\xbb\xbf';
const COMMENTED = 'commented out';
const HEADLESS = 'truncated: it has no BEGIN line';
const INVISIBLE = 'commented out, indented or otherwise invisible to OpenSSL';

const OPENSSL_KINDS = new Map([
  ['CERTIFICATE', CERTIFICATE],
  ['X509 CERTIFICATE', CERTIFICATE],
  ['TRUSTED CERTIFICATE', TRUSTED_CERTIFICATE],
  ['X509 CRL', CRL],
]);
const USABLE_KINDS = new Map([
  ...OPENSSL_KINDS,
  ['PKCS7', PKCS7],
  ['PKCS #7 SIGNED DATA', PKCS7],
  ['CMS', PKCS7],
]);

function describeLabel(label: string): string {
  if (label.endsWith('PRIVATE KEY')) return PRIVATE_KEY;
  if (label.endsWith('PUBLIC KEY')) return PUBLIC_KEY;
  if (label.endsWith(' PARAMETERS')) return PARAMETERS;
  if (label.endsWith('REQUEST')) return REQUEST;
  if (label === 'PKCS12') return 'a PKCS#12 file in PEM (decode its base64)';
  return `labelled ${JSON.stringify(label.slice(0, 40))}`;
}

/** Windows labels a PKCS#7 bundle CERTIFICATE. */
function correctKind(kind: string, der: Buffer): string {
  return kind === CERTIFICATE && kindOfDer(der) === PKCS7 ? PKCS7 : kind;
}

/** Where each block starts: at its BEGIN line, even in UTF-16, or at an END line that has none. */
function findMarkers(text: string, source: string): number[] {
  const markers: number[] = [];
  let isOpen = false;
  for (const { 0: marker, index } of text.matchAll(/-----(?:BEGIN|END)|-\0B\0E\0G\0I\0N/g)) {
    if ((marker !== END || !isOpen) && markers.push(index) > MAX_BLOCKS) {
      throw overLimit(source, MAX_BLOCKS, 'blocks');
    }
    isOpen = marker !== END;
  }
  return markers;
}

/**
 * DER that was read as text, or appended to it, still has these tags before any field that could
 * carry a PEM block. Such a block is the choice of whoever asked for the certificate.
 */
function binaryTail(text: string, markers: readonly number[], source: string): Block[] {
  const tags = ['\x02', '\x06'].map((tag) => text.indexOf(tag)).filter((at) => at !== -1);
  if (tags.length === 0 || markers.length === 0) return [];
  const start = Math.min(...tags);
  const number = markers.findIndex((at) => at > start) + 1;
  if (number === 0) return [{ source, number: markers.length + 1, kind: BINARY, der: NO_DATA }];
  throw malformed({ source, number }, 'lies within binary data; pass DER as bytes, by itself');
}

/**
 * The blocks of a text in which OpenSSL finds a certificate or a CRL; undefined for any other text.
 * A block that OpenSSL passes over has a kind that says why.
 */
export function openSslBlocks(bytes: Buffer, source: string): Block[] | undefined {
  if (!bytes.includes(BEGIN)) return undefined;
  const text = bytes.toString('latin1');
  const markers = findMarkers(text, source);
  const seen = native.readPem(bytes) ?? [];
  const usable = seen.filter(({ label }) => OPENSSL_KINDS.has(label));
  // OpenSSL takes all that stands before a stray blank line for headers, and then refuses those.
  if (usable.length === 0 || usable.some(({ hasHeaders }) => hasHeaders)) return undefined;

  let next = 0;
  let previousEnd = 0;
  const blocks = markers.map((at, index): Block => {
    while (at >= (seen[next]?.end ?? Infinity)) next++;
    const place = { source, number: index + 1 };
    const found = seen[next];
    // OpenSSL skips a byte-order mark only where it starts to look for a block.
    const bomLength = text.startsWith(UTF8_BOM, previousEnd) ? UTF8_BOM.length : 0;
    const isBlockStart =
      found !== undefined &&
      found.end > previousEnd &&
      (at === previousEnd + bomLength || text[at - 1] === '\n') &&
      text.startsWith(`${BEGIN} ${found.label}-----`, at);
    if (!isBlockStart) {
      return { ...place, kind: text.startsWith(END, at) ? HEADLESS : INVISIBLE, der: NO_DATA };
    }
    previousEnd = found.end;
    const kind = OPENSSL_KINDS.get(found.label);
    if (kind === undefined) return { ...place, kind: describeLabel(found.label), der: NO_DATA };
    return { ...place, kind: correctKind(kind, found.der), der: found.der };
  });
  return blocks.concat(binaryTail(text, markers, source));
}

function markerAt(text: string, at: number, word: string): { label: string; end: number } | null {
  const match = /^-----(BEGIN|END)\s([\w\s#.]+)-----/.exec(text.slice(at, at + 100));
  if (match?.[1] !== word || match[2] === undefined) return null;
  return { label: match[2].replace(/\s+/g, ' ').trim(), end: at + match[0].length };
}

function tolerantBlock(text: string, at: number, place: Pick<Block, 'source' | 'number'>): Block {
  if (text.startsWith(COMMENTED_BEGIN, at)) return { ...place, kind: COMMENTED, der: NO_DATA };
  if (text.startsWith(END, at)) throw malformed(place, `is ${HEADLESS}`);
  const begin = markerAt(text, at, 'BEGIN');
  if (begin === null) throw malformed(place, 'has a damaged BEGIN line, or is in another encoding');
  const kind = USABLE_KINDS.get(begin.label);
  if (kind === undefined) return { ...place, kind: describeLabel(begin.label), der: NO_DATA };
  const bodyEnd = text.indexOf('-----', begin.end);
  if (bodyEnd === -1 || markerAt(text, bodyEnd, 'END')?.label !== begin.label) {
    throw malformed(place, `is truncated: it has no END ${begin.label} line`);
  }
  const body = text.slice(begin.end, bodyEnd);
  const der = decodeBase64(body);
  if (der !== undefined) return { ...place, kind: correctKind(kind, der), der };
  throw malformed(
    place,
    body.includes(':') ? 'is encrypted or has stray headers' : 'has characters that are not base64',
  );
}

/** The blocks of an unescaped text, wherever its white space has gone. */
export function tolerantBlocks(text: string, source: string): Block[] {
  const markers = findMarkers(text, source);
  const tail = binaryTail(text, markers, source);
  return markers
    .map((at, index) => tolerantBlock(text, at, { source, number: index + 1 }))
    .concat(tail);
}
