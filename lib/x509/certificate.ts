import { X509Certificate } from 'node:crypto';
import type { CertHandle } from '../../binding.js';
import { LruMap } from '../lru-map.js';
import { native } from '../native.js';

// Parsing is most of the cost of a verification, and the same CAs turn up again and again.
// The caches are keyed by the whole encoding, and hold no verdict.
const CACHED_BYTES = 256 * 1024;

function cached<T>(
  parse: (der: Buffer) => T,
  isIntact: (parsed: T, der: Buffer) => boolean = () => true,
): (der: Buffer) => T {
  const cache = new LruMap<string, T>(CACHED_BYTES);
  return (der) => {
    const key = der.toString('latin1');
    let parsed = cache.get(key);
    if (parsed === undefined || !isIntact(parsed, der)) {
      parsed = parse(der);
      cache.set(key, parsed, der.length);
    }
    return parsed;
  };
}

// Node tries PEM first, and would find a PEM block that the certificate carries in an extension.
export const toCertificate: (der: Buffer) => X509Certificate = cached(
  (der) =>
    new X509Certificate(
      `-----BEGIN CERTIFICATE-----\n${der.toString('base64')}\n-----END CERTIFICATE-----\n`,
    ),
  // Node gives every reader of `raw` the same buffer, and one of them may have written to it.
  (cert, der) => cert.raw.equals(der),
);

export function toCertificateOrNull(der: Buffer | null): X509Certificate | null {
  return der && toCertificate(der);
}

export const toHandle: (der: Buffer) => CertHandle = cached((der) =>
  native.certificateParse(der, false),
);
