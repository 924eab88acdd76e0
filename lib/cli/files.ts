// Reading the files that the command line names. Any of them may be a pipe.
import type { X509Certificate } from 'node:crypto';
import { closeSync, openSync, readSync } from 'node:fs';
import { readCertificates } from '../index.js';

/** The library's limit for one input. A device such as /dev/zero has no end. */
const MAX_BYTES = 256 * 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;

const CERTIFICATE_END = /^-----END (?:X509 |TRUSTED )?CERTIFICATE-----/gm;
const OTHER_BLOCK = /^-----BEGIN (X509 CRL|[A-Z ]*(?:KEY|PARAMETERS))-----[^]*?^-----END \1-----/gm;

class Chunks {
  readonly #chunks: Uint8Array[] = [];
  #length = 0;

  add(chunk: Uint8Array): void {
    this.#length += chunk.length;
    if (this.#length > MAX_BYTES) throw new Error(`it has more than ${MAX_BYTES} bytes`);
    this.#chunks.push(chunk);
  }

  join(): Buffer {
    return Buffer.concat(this.#chunks);
  }
}

export function readFile(location: string): Buffer {
  const descriptor = openSync(location.startsWith('file:') ? new URL(location) : location, 'r');
  try {
    const chunks = new Chunks();
    const buffer = Buffer.alloc(CHUNK_BYTES);
    for (let length; (length = readSync(descriptor, buffer)) > 0;) {
      chunks.add(Buffer.from(buffer.subarray(0, length)));
    }
    return chunks.join();
  } finally {
    closeSync(descriptor);
  }
}

export async function readStream(stream: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const chunks = new Chunks();
  for await (const chunk of stream) chunks.add(chunk);
  return chunks.join();
}

/** Where `openssl verify` wants certificates, it passes over the CRLs and keys in a PEM file. */
export function certificatesOnly(bytes: Buffer): Buffer {
  const text = bytes.toString('latin1');
  // DER may carry anything in an extension.
  if (text.includes('\0') || text.search(CERTIFICATE_END) < 0) return bytes;
  return Buffer.from(text.replace(OTHER_BLOCK, ''), 'latin1');
}

/** As in `openssl verify`, only the first certificate of a file counts. */
export function readLeaf(bytes: Buffer): { leaf: X509Certificate; unused: number } {
  const certificates = certificatesOnly(bytes);
  const text = certificates.toString('latin1');
  const [first, ...others] = text.includes('\0') ? [] : text.matchAll(CERTIFICATE_END);
  const head = first ? certificates.subarray(0, first.index + first[0].length) : certificates;
  const [leaf, ...rest] = readCertificates(head);
  if (leaf === undefined) throw new Error('it has no certificate');
  return { leaf, unused: others.length + rest.length };
}
