// Tells DER objects apart by their outline. OpenSSL does the parsing.
import type { CertDer } from '../../binding.js';
import {
  BINARY,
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
import { MAX_BLOCKS, overLimit } from './limits.js';

const INTEGER = 0x02;
const BIT_STRING = 0x03;
const OCTET_STRING = 0x04;
const OID = 0x06;
const UTF8_STRING = 0x0c;
const UTC_TIME = 0x17;
const GENERALIZED_TIME = 0x18;
const SEQUENCE = 0x30;
const CONTEXT_0 = 0xa0;
const CONTEXT_1 = 0xa1;
const INDEFINITE_LENGTH = 0x80;

export const bytesOf = (der: CertDer): Buffer => Buffer.from(der, 'latin1');

interface Element {
  tag: number;
  /** Where the contents start and end. The end may lie beyond the input. */
  start: number;
  end: number;
}

function elementAt(bytes: Buffer, offset: number): Element | undefined {
  const tag = bytes[offset];
  const first = bytes[offset + 1];
  if (tag === undefined || first === undefined) return undefined;
  const start = offset + 2;
  if (first < INDEFINITE_LENGTH) return { tag, start, end: start + first };
  if (first === INDEFINITE_LENGTH) return { tag, start, end: bytes.length };
  const size = first - INDEFINITE_LENGTH;
  if (size > 4 || start + size > bytes.length) return undefined;
  return { tag, start: start + size, end: start + size + bytes.readUIntBE(start, size) };
}

function firstChildren(bytes: Buffer, parent: Element, count: number): Element[] {
  const children: Element[] = [];
  for (let offset = parent.start; children.length < count && offset < parent.end;) {
    const child = elementAt(bytes, offset);
    if (child === undefined) break;
    children.push(child);
    offset = child.end;
  }
  return children;
}

export function kindOfDer(der: Buffer): string {
  const outer = elementAt(der, 0);
  const [first, second] = outer?.tag === SEQUENCE ? firstChildren(der, outer, 2) : [];
  if (first?.tag === OID) return PKCS7;
  if (first?.tag === INTEGER) return der[first.start] === 3 ? PKCS12 : PRIVATE_KEY;
  if (first?.tag !== SEQUENCE) return BINARY;
  if (second?.tag === OCTET_STRING) return PRIVATE_KEY;
  if (second?.tag === BIT_STRING) return PUBLIC_KEY;
  const tags = firstChildren(der, first, 4).map(({ tag }) => tag);
  if (tags.includes(UTC_TIME) || tags.includes(GENERALIZED_TIME)) return CRL;
  return tags[0] === INTEGER && tags[3] === CONTEXT_0 ? REQUEST : CERTIFICATE;
}

/** What `openssl x509 -trustout -outform DER` puts after a certificate (`X509_CERT_AUX`). */
function isTrustSettings(bytes: Buffer, element: Element): boolean {
  const [first, second] = firstChildren(bytes, element, 2);
  if (first?.tag !== SEQUENCE) {
    return !first || [CONTEXT_0, UTF8_STRING, OCTET_STRING, CONTEXT_1].includes(first.tag);
  }
  const uses = firstChildren(bytes, first, 2);
  return second?.tag !== BIT_STRING && uses.every(({ tag }) => tag === OID);
}

/** Text that starts with "0" has the tag of a sequence too, but not a long-form length. */
export function looksLikeDer(bytes: Buffer): boolean {
  const outer = elementAt(bytes, 0);
  if (outer?.tag !== SEQUENCE) return false;
  const first = bytes[outer.start];
  const isShort = (bytes[1] ?? 0) < INDEFINITE_LENGTH;
  return !isShort || (outer.end === bytes.length && [INTEGER, OID, SEQUENCE].includes(first ?? 0));
}

/** Splits DER objects that follow one another. */
export function derBlocks(bytes: Buffer, source: string): Block[] {
  const blocks: Block[] = [];
  for (let offset = 0; offset < bytes.length;) {
    const number = blocks.length + 1;
    if (number > MAX_BLOCKS) throw overLimit(source, MAX_BLOCKS, 'blocks');
    const element = elementAt(bytes, offset);
    if (element?.tag !== SEQUENCE) {
      // Editors and transfers add a final newline or padding.
      if (bytes.subarray(offset).every((byte) => byte <= 0x20)) break;
      throw malformed({ source, number }, 'is not DER');
    }
    if (element.end > bytes.length) throw malformed({ source, number }, 'is truncated');
    const last = blocks.at(-1);
    if (last?.kind === CERTIFICATE && isTrustSettings(bytes, element)) {
      // Without its settings, a certificate that they reject would be trusted.
      const der = bytes.subarray(offset - last.der.length, element.end);
      blocks[blocks.length - 1] = { ...last, kind: TRUSTED_CERTIFICATE, der };
    } else {
      const der = bytes.subarray(offset, element.end);
      blocks.push({ kind: kindOfDer(der), der, source, number });
    }
    offset = element.end;
  }
  return blocks;
}

function oidText(bytes: Buffer): string {
  const arcs: number[] = [];
  let arc = 0;
  for (const byte of bytes) {
    arc = arc * 0x80 + (byte & 0x7f);
    if (byte >= 0x80) continue;
    arcs.push(arc);
    arc = 0;
  }
  const [head = 0, ...rest] = arcs;
  const first = Math.min(Math.floor(head / 40), 2);
  return [first, head - first * 40, ...rest].join('.');
}

/** The identifiers of a certificate's algorithms, which an OpenSSL that lacks them cannot give. */
export function algorithmsOf(cert: Buffer): Record<'signature' | 'key', string | undefined> {
  const inside = (parent: Element | undefined, count = 1): Element[] =>
    parent ? firstChildren(cert, parent, count) : [];
  const identifier = (algorithm: Element | undefined): string | undefined => {
    const [oid] = inside(algorithm);
    return oid?.tag === OID ? oidText(cert.subarray(oid.start, oid.end)) : undefined;
  };
  const [body] = inside(elementAt(cert, 0));
  const [, signature, , , , keyInfo] = inside(body, 7).filter(({ tag }) => tag !== CONTEXT_0);
  return { signature: identifier(signature), key: identifier(inside(keyInfo)[0]) };
}
