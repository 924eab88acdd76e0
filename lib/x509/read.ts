// From what users pass to parsed certificates and CRLs. A read either gives everything or throws.
import { X509Certificate } from 'node:crypto';
import { types } from 'node:util';
import type { CertHandle, CrlHandle } from '../../binding.js';
import { invalidType, viewOf } from '../base/arguments.js';
import { codedError, messageOf, warn } from '../base/errors.js';
import { native } from '../base/native.js';
import {
  ambiguous,
  type Block,
  CERTIFICATE,
  CRL,
  malformed,
  TRUSTED_CERTIFICATE,
} from '../encoding/block.js';
import { decodeBlocks } from '../encoding/decode.js';
import { bytesOf } from '../encoding/der.js';
import {
  MAX_ARRAY_NESTING,
  MAX_BLOCKS,
  MAX_CERTIFICATE_BYTES,
  MAX_CHAIN_LENGTH,
  overLimit,
} from '../encoding/limits.js';
import { isHeaderList } from '../encoding/proxy-headers.js';
import { newCertificate, seemsFamiliar, toCertificate, toHandle } from './certificate.js';
import { endEntities, findLeaf, isSignedBy } from './leaf.js';

/** One or more certificates, in any common encoding. */
export type Certs = X509Certificate | string | Uint8Array | ArrayBuffer | readonly Certs[];

export interface Wanted {
  readonly name: string;
  /** Each input must have a block of one of these kinds. */
  readonly required: readonly string[];
  /** Blocks of any other kind are passed over, with a warning. */
  readonly taken: readonly string[];
}

const CERT_KINDS = [CERTIFICATE, TRUSTED_CERTIFICATE];
const ALL_KINDS = [...CERT_KINDS, CRL];
export const WANT_CERTS: Wanted = { name: 'certificate', required: CERT_KINDS, taken: CERT_KINDS };
export const WANT_CRLS: Wanted = { name: 'CRL', required: [CRL], taken: [CRL] };
export const WANT_TRUST: Wanted = { ...WANT_CERTS, taken: ALL_KINDS };
export const WANT_CA_FILE: Wanted = { ...WANT_TRUST, required: ALL_KINDS };

const PATH =
  /^(?:file:|[.~]{0,2}[\\/]|[a-z]:\\)|\.(?:pem|crt|cer|der|crl|p7[bc]|key|pfx|p12|jks)$/i;

/** What Apache and nginx put for a variable that has no value. */
const NO_VALUE: readonly unknown[] = ['(null)', '-'];

function summarize(blocks: readonly Block[]): string {
  const listed = blocks.slice(0, 3).map(({ number, kind }) => `block ${number} is ${kind}`);
  if (blocks.length > listed.length) listed.push(`and ${blocks.length - listed.length} more`);
  return listed.join(', ');
}

function whyNothing(input: unknown, blocks: readonly Block[]): string {
  if (blocks.length > 0) return summarize(blocks);
  if (input instanceof URL || (typeof input === 'string' && PATH.test(input.slice(0, 4096)))) {
    return 'this looks like a path; pass the contents of the file';
  }
  if (typeof input === 'string' && /^0[\x80-\x84\ufffd]/.test(input)) {
    return 'this looks like DER that was read as text; pass the bytes';
  }
  if (NO_VALUE.includes(input)) return 'this is what a proxy sends for no certificate';
  return (input as string | Uint8Array).length === 0 ? 'it is empty' : 'it is not PEM or DER';
}

/**
 * A header that came twice is joined with a comma, as the members of a chain may be, and the first
 * value may be the client's own. In a chain, whatever follows the first certificate is an issuer.
 */
function checkOnePeer(blocks: readonly Block[], source: string): void {
  const handles = parseChain(
    blocks.filter(({ kind }) => CERT_KINDS.includes(kind)),
    source,
  );
  const [first, ...rest] = handles.map((handle) => toCertificate(native.certificateDer(handle)));
  if (first === undefined) return;
  // Names prove nothing here, since the client could put any certificate between the two.
  const isStranger = (cert: X509Certificate): boolean =>
    !cert.ca && cert.fingerprint256 !== first.fingerprint256 && !isSignedBy(first, cert);
  if (!rest.some(isStranger)) return;
  throw ambiguous(
    source,
    'it lists the certificates of several peers, as a repeated header does; have the proxy replace the header, not add to it',
  );
}

function blocksOfOne(input: unknown, source: string, wanted: Wanted): Block[] {
  let blocks: Block[] = [];
  if (input instanceof X509Certificate) {
    blocks = [{ kind: CERTIFICATE, der: input.raw, source, number: 1 }];
  } else if (typeof input === 'string' || types.isUint8Array(input)) {
    blocks = decodeBlocks(input, source);
    if (wanted === WANT_CERTS && blocks.length > 1 && isHeaderList(input))
      checkOnePeer(blocks, source);
  } else if (!(input instanceof URL)) {
    throw invalidType(
      source,
      `a ${wanted.name}, a string, a Uint8Array or an array of them`,
      input,
    );
  }
  if (!blocks.some(({ kind }) => wanted.required.includes(kind))) {
    const why = whyNothing(input, blocks);
    throw codedError('ERR_X509_NOT_FOUND', `${source} has no ${wanted.name}: ${why}`);
  }
  const skipped = blocks.filter(({ kind }) => !wanted.taken.includes(kind));
  if (skipped.length === 0) return blocks;
  warn('OPENSSL_VERIFY_BLOCK_SKIPPED', `${source} was read only in part: ${summarize(skipped)}`);
  return blocks.filter(({ kind }) => wanted.taken.includes(kind));
}

/** Calls `read` on each value in nested arrays, and joins the results. */
export function flatten<T>(
  input: unknown,
  source: string,
  read: (value: unknown, source: string) => readonly T[],
): T[] {
  const results: T[] = [];
  let visited = 0;
  const visit = (value: unknown, name: string, nesting: number): void => {
    if (nesting > MAX_ARRAY_NESTING) throw overLimit(source, MAX_ARRAY_NESTING, 'nested arrays');
    if (Array.isArray(value)) {
      for (const [index, item] of value.entries()) visit(item, `${name}[${index}]`, nesting + 1);
    } else {
      for (const result of read(viewOf(value), name)) results.push(result);
    }
    if (nesting > 0) visited++;
    if (Math.max(visited, results.length) > MAX_BLOCKS) {
      throw overLimit(source, MAX_BLOCKS, 'blocks');
    }
  };
  visit(input, source, 0);
  return results;
}

/** What a proxy sends as the chain of a client that has no intermediates. */
function isEmptyHeader(value: unknown): boolean {
  if (types.isUint8Array(value)) return value.length === 0;
  return typeof value === 'string' && (value.trim() === '' || NO_VALUE.includes(value));
}

/** Of the values in `input`, the first `required` must each hold something. The rest may be empty. */
export function readBlocks(
  input: unknown,
  source: string,
  wanted: Wanted,
  required = Infinity,
): Block[] {
  let position = 0;
  const blocks = flatten(input, source, (value, name) =>
    position++ >= required && isEmptyHeader(value) ? [] : blocksOfOne(value, name, wanted),
  );
  const huge = blocks.find(({ kind, der }) => kind !== CRL && der.length > MAX_CERTIFICATE_BYTES);
  if (huge) throw overLimit(`${huge.source}: block ${huge.number}`, MAX_CERTIFICATE_BYTES, 'bytes');
  return blocks;
}

export function unparsable(block: Block, cause: unknown): Error {
  const why = `is truncated, damaged or not ${block.kind} (${messageOf(cause)})`;
  return malformed(block, why, { cause });
}

function parse<T>(block: Block, parser: (der: Buffer) => T): T {
  try {
    return parser(block.der);
  } catch (cause) {
    throw unparsable(block, cause);
  }
}

/** For a store: a bundle is read once, and would only flush the cache. */
export function parseCertOnce(block: Block): CertHandle {
  return parse(block, (der) => native.certificateParse(der, block.kind === TRUSTED_CERTIFICATE));
}

export function parseCert(block: Block): CertHandle {
  return block.kind === CERTIFICATE ? parse(block, toHandle) : parseCertOnce(block);
}

export function parseCrl(block: Block): CrlHandle {
  return parse(block, (der) => native.crlParse(der));
}

export function parseChain(blocks: readonly Block[], source: string): CertHandle[] {
  if (blocks.length > MAX_CHAIN_LENGTH) throw overLimit(source, MAX_CHAIN_LENGTH, 'certificates');
  return blocks.map(parseCert);
}

/** Certificates that can only help to build a chain, so that it is safe to be given none. */
export function readIntermediates(certs: unknown, source: string): Block[] {
  return readBlocks(certs, source, WANT_CERTS, 0);
}

export function readChain(certs: unknown, source: string): CertHandle[] {
  return parseChain(readBlocks(certs, source, WANT_CERTS), source);
}

/** Encoded afresh, since Node refuses bytes after a certificate that OpenSSL's loader ignores. */
const toNodeCertificate = (block: Block): X509Certificate =>
  seemsFamiliar(block.der)
    ? toCertificate(native.certificateDer(parseCert(block)))
    : newCertificate(bytesOf(native.certificateDer(parseCertOnce(block))));

/** The blocks of the bundle that `blocks` start with, if it has no order. */
function leadingBundle(blocks: readonly Block[]): Block[] {
  const [first] = blocks;
  if (!first?.isUnordered) return [];
  return blocks.filter(({ isUnordered, source }) => isUnordered && source === first.source);
}

const withFirst = <T>(first: T, all: readonly T[]): [T, ...T[]] => [
  first,
  ...all.toSpliced(all.indexOf(first), 1),
];

function leafOfBundle(bundle: readonly Block[], source: string): Block | undefined {
  if (bundle.length > MAX_CHAIN_LENGTH) throw overLimit(source, MAX_CHAIN_LENGTH, 'certificates');
  const certs = bundle.map(toNodeCertificate);
  const [first, ...rest] = certs;
  if (first === undefined) return undefined;
  const leaf = findLeaf([first, ...rest]);
  if (leaf.fingerprint256 !== first.fingerprint256 && endEntities(certs).length > 1) {
    throw ambiguous(source, 'the bundle has several leaves; pass the one that is meant');
  }
  return bundle[certs.indexOf(leaf)];
}

/** The leaf, and then the others. It is the first certificate, unless their bundle has no order. */
export function readLeaf(certs: unknown, source: string): [Block, ...Block[]] {
  // If the first value could be empty, an intermediate would be judged in the place of the leaf.
  const blocks = readBlocks(certs, source, WANT_CERTS, 1);
  const [first] = blocks;
  if (first === undefined) {
    throw codedError('ERR_X509_NOT_FOUND', `${source} has no certificate: it is empty`);
  }
  if (!first.isUnordered) return blocks as [Block, ...Block[]];
  return withFirst(leafOfBundle(leadingBundle(blocks), source) ?? first, blocks);
}

export function readFirstCert(certs: unknown, source: string): CertHandle {
  return parseCert(readLeaf(certs, source)[0]);
}

/**
 * Parses certificates in any encoding that the package reads. Trust settings are dropped. From a
 * bundle that has no order, such as PKCS#7, the end entity's certificate comes first.
 *
 * @throws `ERR_X509_NOT_FOUND` if an input has none, `ERR_X509_MALFORMED` if one is damaged,
 * `ERR_X509_AMBIGUOUS` for a header with several hops, and `ERR_X509_LIMIT` beyond the limits.
 */
export function readCertificates(certs: Certs): X509Certificate[] {
  const blocks = readBlocks(certs, 'certs', WANT_CERTS);
  const all = blocks.map(toNodeCertificate);
  // Whoever verifies a bundle, and then reads its first certificate, must get the one that was judged.
  const [leaf] = endEntities(all.slice(0, leadingBundle(blocks).length));
  return leaf ? withFirst(leaf, all) : all;
}
