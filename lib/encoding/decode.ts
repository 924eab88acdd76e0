// Finds the blocks in one file, string or buffer, whatever its encoding.
import { messageOf } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Block, CERTIFICATE, CRL, malformed, PKCS7 } from './block.js';
import { bytesOf, derBlocks, looksLikeDer } from './der.js';
import { MAX_BLOCKS, MAX_INPUT_BYTES, overLimit } from './limits.js';
import { openSslBlocks, tolerantBlocks } from './pem.js';
import { decodeBase64, decodeText, unescapeText } from './text.js';

/** Base64 with no BEGIN line: one object as in `x5c`, or several with commas or padding between. */
function bareBase64(text: string, source: string): Block[] {
  const parts = text.replace(/["'[\]]+/g, '').split(/,|(?<==)(?!=)/, MAX_BLOCKS + 1);
  const decoded = parts.map(decodeBase64);
  if (!decoded.every((part) => part !== undefined)) return [];
  if (parts.length > MAX_BLOCKS) throw overLimit(source, MAX_BLOCKS, 'blocks');
  const bytes = Buffer.concat(decoded);
  return looksLikeDer(bytes) ? derBlocks(bytes, source) : [];
}

function findBlocks(bytes: Buffer, source: string): Block[] {
  // DER first: a certificate can carry a PEM block in an extension.
  if (looksLikeDer(bytes)) return derBlocks(bytes, source);
  const exact = openSslBlocks(bytes, source);
  if (exact !== undefined) return exact;
  const text = unescapeText(decodeText(bytes), source);
  const blocks = tolerantBlocks(text, source);
  return blocks.length > 0 ? blocks : bareBase64(text, source);
}

function unpack(bundle: Block): Block[] {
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
