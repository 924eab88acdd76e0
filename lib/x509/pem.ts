// PEM as OpenSSL reads it and, only where OpenSSL refuses it, as people mangle it.
import { native } from '../native.js';
import {
  type Block,
  CERTIFICATE,
  CRL,
  malformed,
  PKCS12,
  PKCS7,
  PRIVATE_KEY,
  PUBLIC_KEY,
  REQUEST,
  TRUSTED_CERTIFICATE,
} from './block.js';
import { kindOfDer } from './der.js';
import { MAX_BLOCKS, overLimit } from './limits.js';

const BEGIN = '-----BEGIN';
const UTF8_BOM = '\xef\xbb\xbf';
const COMMENTED = 'commented out';
const NO_DATA = Buffer.alloc(0);

const OPENSSL_KINDS = new Map([
  ['CERTIFICATE', CERTIFICATE],
  ['X509 CERTIFICATE', CERTIFICATE],
  ['TRUSTED CERTIFICATE', TRUSTED_CERTIFICATE],
  ['X509 CRL', CRL],
]);
const USABLE_KINDS = new Map([...OPENSSL_KINDS, ['PKCS7', PKCS7], ['PKCS #7 SIGNED DATA', PKCS7]]);

function describeLabel(label: string): string {
  if (label.endsWith('PRIVATE KEY')) return PRIVATE_KEY;
  if (label.endsWith('PUBLIC KEY')) return PUBLIC_KEY;
  if (label.endsWith('REQUEST')) return REQUEST;
  if (label === 'PKCS12') return PKCS12;
  return `labelled ${JSON.stringify(label.slice(0, 40))}`;
}

/** Windows labels a PKCS#7 bundle CERTIFICATE. */
function correctKind(kind: string, der: Buffer): string {
  return kind === CERTIFICATE && kindOfDer(der) === PKCS7 ? PKCS7 : kind;
}

function beginMarkers(text: string, source: string): number[] {
  const markers: number[] = [];
  for (let at = text.indexOf(BEGIN); at !== -1; at = text.indexOf(BEGIN, at + BEGIN.length)) {
    if (markers.push(at) > MAX_BLOCKS) throw overLimit(source, MAX_BLOCKS, 'blocks');
  }
  return markers;
}

/**
 * The blocks of a text in which OpenSSL finds a certificate or a CRL; undefined for any other text.
 * A block that OpenSSL passes over has a kind that says why.
 */
export function openSslBlocks(bytes: Buffer, source: string): Block[] | undefined {
  const text = bytes.toString('latin1');
  const markers = beginMarkers(text, source);
  const seen = markers.length > 0 ? native.readPem(bytes) : null;
  if (!seen?.some(({ label }) => OPENSSL_KINDS.has(label))) return undefined;

  let next = 0;
  let previousEnd = 0;
  return markers.map((at, index): Block => {
    while (at >= (seen[next]?.end ?? Infinity)) next++;
    const place = { source, number: index + 1 };
    const found = seen[next];
    const lineStart = text.endsWith(UTF8_BOM, at) ? at - UTF8_BOM.length : at;
    const startsLine = lineStart === 0 || text[lineStart - 1] === '\n';
    const isBlockStart =
      found !== undefined &&
      found.end > previousEnd &&
      startsLine &&
      text.startsWith(`${BEGIN} ${found.label}-----`, at);
    if (!isBlockStart) {
      const kind = 'commented out, indented or otherwise invisible to OpenSSL';
      return { ...place, kind, der: NO_DATA };
    }
    previousEnd = found.end;
    const kind = OPENSSL_KINDS.get(found.label);
    if (kind === undefined) return { ...place, kind: describeLabel(found.label), der: NO_DATA };
    if (found.hasHeaders) throw malformed(place, 'is encrypted or has stray headers');
    return { ...place, kind: correctKind(kind, found.der), der: found.der };
  });
}

function markComments(text: string): string {
  return text.replace(/(?:#|^[ \t]{0,80}(?:\/\/|;)).*/gm, (comment) =>
    comment.replaceAll(BEGIN, `${BEGIN}#`),
  );
}

function percentDecode(text: string): string {
  return text.replace(/%[\da-f]{2}/gi, (escape) =>
    String.fromCharCode(parseInt(escape.slice(1), 16)),
  );
}

/** Undoes URL and string escapes, and marks each BEGIN line that a comment covers with `#`. */
export function unescapeText(escaped: string): string {
  let text = escaped;
  // An escaped newline ends a comment only where the whole text is one escaped line.
  const isOneLine = !/[\r\n]/.test(text.trim());
  if (!isOneLine || /^\s*(?:#|\/\/|;)[^\\%]*-----BEGIN/.test(text)) text = markComments(text);
  if (text.includes(`${BEGIN}+`)) text = text.replaceAll('+', ' ');
  if (text.includes(`${BEGIN}%20`) || /%(?:0a|2b|2f|3d)/i.test(text)) text = percentDecode(text);
  return markComments(text.replace(/\\{1,4}[nr]/g, '\n').replace(/\\{1,4}[t]|\\(?=\/)/g, ' '));
}

/** Undefined unless `text` is base64, give or take white space. */
export function decodeBase64(text: string): Buffer | undefined {
  const compact = text.replace(/\s+/g, '');
  if (/[^A-Za-z\d+/=]|=[^=]/.test(compact)) return undefined;
  return Buffer.from(compact, 'base64');
}

function markerAt(text: string, at: number, word: string): { label: string; end: number } | null {
  const match = /^-----(BEGIN|END)\s([\w\s#.]+)-----/.exec(text.slice(at, at + 100));
  if (match?.[1] !== word || match[2] === undefined) return null;
  return { label: match[2].replace(/\s+/g, ' ').trim(), end: at + match[0].length };
}

/** The blocks of an unescaped text, wherever its white space has gone. */
export function tolerantBlocks(text: string, source: string): Block[] {
  return beginMarkers(text, source).map((at, index): Block => {
    const place = { source, number: index + 1 };
    if (text[at + BEGIN.length] === '#') return { ...place, kind: COMMENTED, der: NO_DATA };
    const begin = markerAt(text, at, 'BEGIN');
    if (begin === null) throw malformed(place, 'has a damaged BEGIN line');
    const kind = USABLE_KINDS.get(begin.label);
    if (kind === undefined) return { ...place, kind: describeLabel(begin.label), der: NO_DATA };
    const bodyEnd = text.indexOf('-----', begin.end);
    if (bodyEnd === -1 || markerAt(text, bodyEnd, 'END')?.label !== begin.label) {
      throw malformed(place, `is truncated: it has no END ${begin.label} line`);
    }
    const der = decodeBase64(text.slice(begin.end, bodyEnd));
    if (der === undefined) throw malformed(place, 'has characters that are not base64');
    return { ...place, kind: correctKind(kind, der), der };
  });
}
