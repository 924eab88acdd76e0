// Finds the blocks in one file, string or buffer, whatever its encoding.
import { messageOf } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Block, CERTIFICATE, CRL, malformed, PKCS12, PKCS7, unusable } from './block.js';
import { bytesOf, derBlocks, looksLikeDer } from './der.js';
import { describeForeignFormat } from './foreign-formats.js';
import { isJavaKeyStore, javaKeyStoreBlocks, pkcs12Blocks } from './key-stores.js';
import {
  MAX_BLOCKS,
  MAX_INPUT_BYTES,
  MAX_ITERATIONS,
  MAX_ITERATIONS_IN_TEXT,
  overLimit,
} from './limits.js';
import { openSslBlocks, tolerantBlocks } from './pem.js';
import { type Forwarded, readXfcc } from './proxy-headers.js';
import { decodeHex, decodeText, unescapeText } from './text.js';

/** A Kubernetes Secret adds one layer of base64, often to a value that had one already. */
const MAX_LAYERS = 2;

/**
 * Base64 with no BEGIN line: one value, or several with commas or padding between. Node's decoder
 * passes over the quotes and brackets of JSON, and the colons of RFC 9440.
 */
function decodeBareBase64(text: string, source: string): Buffer | undefined {
  if (/[^\w+/=\s,"'[\]:-]/.test(text)) return undefined;
  const parts = text.split(/,|(?<==)(?!=)/, MAX_BLOCKS + 1);
  if (parts.length > MAX_BLOCKS) throw overLimit(source, MAX_BLOCKS, 'blocks');
  return Buffer.concat(parts.map((part) => Buffer.from(part, 'base64')));
}

function forwardedBlocks({ cert, chain }: Forwarded, source: string): Block[] {
  const read = (value = ''): Block[] => tolerantBlocks(unescapeText(value, source), source);
  const [own, rest] = [read(cert), read(chain)];
  // Envoy's Chain starts with the certificate in Cert.
  const isRepeated = own[0] !== undefined && rest[0]?.der.equals(own[0].der) === true;
  const blocks = [...own, ...rest.slice(isRepeated ? 1 : 0)];
  if (blocks.length > 0) return blocks;
  return unusable(
    source,
    'an x-forwarded-client-cert header without Cert or Chain (see set_current_client_cert_details)',
  );
}

function binaryBlocks(bytes: Buffer, source: string, layers: number): Block[] | undefined {
  if (isJavaKeyStore(bytes)) return javaKeyStoreBlocks(bytes, source);
  if (!looksLikeDer(bytes)) return undefined;
  const blocks = derBlocks(bytes, source);
  const [only, ...others] = blocks;
  if (only?.kind !== PKCS12 || others.length > 0) return blocks;
  return pkcs12Blocks(only, layers === 0 ? MAX_ITERATIONS : MAX_ITERATIONS_IN_TEXT);
}

/** `layers` counts the encodings, such as base64, that have been taken off. */
function findBlocks(bytes: Buffer, source: string, layers = 0): Block[] {
  // Binary first: a certificate can carry a PEM block in an extension.
  const exact = binaryBlocks(bytes, source, layers) ?? openSslBlocks(bytes, source);
  if (exact !== undefined) return exact;
  const escaped = decodeText(bytes);
  const forwarded = readXfcc(escaped, source);
  if (forwarded !== undefined) return forwardedBlocks(forwarded, source);
  const text = unescapeText(escaped, source);
  const blocks = tolerantBlocks(text, source);
  if (blocks.length > 0) return blocks;
  const format = describeForeignFormat(bytes);
  if (format !== undefined) return unusable(source, format);
  const inner = layers < MAX_LAYERS && (decodeHex(text) ?? decodeBareBase64(text, source));
  return inner && inner.length > 0 ? findBlocks(inner, source, layers + 1) : [];
}

function unpack(block: Block): Block[] {
  const bundle: Block = { ...block, isUnordered: true };
  try {
    const { certs, crls } = native.unpackPkcs7(bundle.der);
    if (certs.length + crls.length === 0) return [{ ...bundle, kind: 'an empty PKCS#7 bundle' }];
    return [
      ...certs.map((der) => ({ ...bundle, kind: CERTIFICATE, der: bytesOf(der) })),
      ...crls.map((der) => ({ ...bundle, kind: CRL, der })),
    ];
  } catch (cause) {
    throw malformed(bundle, `is not a readable PKCS#7 bundle: ${messageOf(cause)}`, { cause });
  }
}

export function decodeBlocks(input: string | Uint8Array, source: string): Block[] {
  if (input.length === 0) return [];
  if (Buffer.byteLength(input) > MAX_INPUT_BYTES) throw overLimit(source, MAX_INPUT_BYTES, 'bytes');
  const bytes =
    typeof input === 'string'
      ? Buffer.from(input)
      : Buffer.from(input.buffer, input.byteOffset, input.byteLength);
  const blocks = findBlocks(bytes, source);
  if (!blocks.some(({ kind }) => kind === PKCS7)) return blocks;
  return blocks.flatMap((block) => (block.kind === PKCS7 ? unpack(block) : block));
}
