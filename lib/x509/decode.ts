// Finds the blocks in one file, string or buffer, whatever its encoding.
import { messageOf } from '../errors.js';
import { native } from '../native.js';
import { type Block, CERTIFICATE, CRL, malformed, PKCS7 } from './block.js';
import { derBlocks, looksLikeDer } from './der.js';
import { MAX_BLOCKS, MAX_INPUT_BYTES, overLimit } from './limits.js';
import { decodeBase64, openSslBlocks, tolerantBlocks, unescapeText } from './pem.js';

function decodeText(bytes: Buffer): string {
  const [first, second] = bytes;
  const isLittleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const encoding = isLittleEndian ? 'utf-16le' : isBigEndian ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** Base64 with no BEGIN line: one object as in `x5c`, or several with commas or padding between. */
function bareBase64(text: string): Buffer | undefined {
  const parts = text.replace(/["'[\]]/g, '').split(/,|(?<==)(?!=)/, MAX_BLOCKS + 1);
  const decoded = parts.map(decodeBase64);
  return decoded.every((part) => part !== undefined) ? Buffer.concat(decoded) : undefined;
}

function findBlocks(bytes: Buffer, source: string): Block[] {
  // DER first: a certificate can carry a PEM block in an extension.
  if (looksLikeDer(bytes)) return derBlocks(bytes, source);
  const exact = openSslBlocks(bytes, source);
  if (exact !== undefined) return exact;
  const text = unescapeText(decodeText(bytes));
  const blocks = tolerantBlocks(text, source);
  if (blocks.length > 0) return blocks;
  const decoded = bareBase64(text);
  return decoded !== undefined && looksLikeDer(decoded) ? derBlocks(decoded, source) : [];
}

function unpack(bundle: Block): Block[] {
  try {
    const { certs, crls } = native.unpackPkcs7(bundle.der);
    return [
      ...certs.map((der) => ({ ...bundle, kind: CERTIFICATE, der })),
      ...crls.map((der) => ({ ...bundle, kind: CRL, der })),
    ];
  } catch (cause) {
    throw malformed(bundle, `is not a readable PKCS#7 bundle: ${messageOf(cause)}`, { cause });
  }
}

export function decodeBlocks(input: string | Uint8Array, source: string): Block[] {
  if (input.length > MAX_INPUT_BYTES) throw overLimit(source, MAX_INPUT_BYTES, 'bytes');
  const bytes =
    typeof input === 'string'
      ? Buffer.from(input)
      : Buffer.from(input.buffer, input.byteOffset, input.byteLength);
  const blocks = findBlocks(bytes, source);
  if (!blocks.some(({ kind }) => kind === PKCS7)) return blocks;
  return blocks.flatMap((block) => (block.kind === PKCS7 ? unpack(block) : block));
}
