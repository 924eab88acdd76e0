// Reading the files that the command line names. Any of them may be a pipe.
import { closeSync, openSync, readSync } from 'node:fs';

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

/** Where `openssl verify` wants certificates, it passes over the CRLs and keys in a PEM file. */
export function certificatesOnly(bytes: Buffer): Buffer {
  const text = bytes.toString('latin1');
  // DER may carry anything in an extension.
  if (text.includes('\0') || text.search(CERTIFICATE_END) < 0) return bytes;
  return Buffer.from(text.replace(OTHER_BLOCK, ''), 'latin1');
}

/** A PEM text in pieces that each end with a certificate. Anything else has none. */
export function splitPem(bytes: Buffer): Buffer[] {
  const text = bytes.toString('latin1');
  if (text.includes('\0')) return [];
  const ends = [...text.matchAll(CERTIFICATE_END)].map(({ index, 0: line }) => index + line.length);
  return ends.map((end, at) => bytes.subarray(ends[at - 1] ?? 0, end));
}

/** Reads files, and `-` as standard input. */
export class Inputs {
  #stdin: (() => AsyncIterable<Uint8Array>) | null;

  constructor(stdin: () => AsyncIterable<Uint8Array>) {
    this.#stdin = stdin;
  }

  async read(name: string): Promise<Buffer> {
    if (name !== '-') return readFile(name);
    const stdin = this.#stdin;
    if (stdin === null) throw new Error('standard input can be read only once');
    this.#stdin = null;
    const chunks = new Chunks();
    for await (const chunk of stdin()) chunks.add(chunk);
    return chunks.join();
  }
}
