import { X509Certificate } from 'node:crypto';
import type { CertDer, CertHandle } from '../../binding.js';
import { LruMap } from '../base/lru-map.js';
import { native } from '../base/native.js';
import { bytesOf } from '../encoding/der.js';

// Parsing is most of the cost of a verification, and the same CAs turn up again and again.
// The caches are keyed by the whole encoding, and hold no verdict.
const CACHED_BYTES = 256 * 1024;

const certificates = new LruMap<CertDer, { cert: X509Certificate; bytes: Buffer }>(CACHED_BYTES);
const handles = new LruMap<CertDer, CertHandle>(CACHED_BYTES);

const recentEndings = new Uint32Array(1024);

/**
 * A guess, from the end of its signature, at whether a certificate was asked about lately. What has
 * been in a cache is freed only by a full collection, so one that comes once is best kept out.
 */
export function seemsFamiliar(bytes: Buffer): boolean {
  if (bytes.length < 4) return false;
  const ending = bytes.readUInt32BE(bytes.length - 4);
  const slot = ending % recentEndings.length;
  const isKnown = recentEndings[slot] === ending;
  recentEndings[slot] = ending;
  return isKnown;
}

/** Past the cache. */
export function newCertificate(bytes: Buffer): X509Certificate {
  // Node tries PEM first, and would find a PEM block that the certificate carries in an extension.
  return new X509Certificate(
    `-----BEGIN CERTIFICATE-----\n${bytes.toString('base64')}\n-----END CERTIFICATE-----\n`,
  );
}

export function toCertificate(der: CertDer): X509Certificate {
  const known = certificates.get(der);
  // Node gives every reader of `raw` the same buffer, and one of them may have written to it.
  if (known?.cert.raw.equals(known.bytes)) return known.cert;
  const bytes = bytesOf(der);
  const cert = newCertificate(bytes);
  certificates.set(der, { cert, bytes }, der.length);
  return cert;
}

export function toCertificateOrNull(der: CertDer | null): X509Certificate | null {
  return der === null ? null : toCertificate(der);
}

export function toHandle(bytes: Buffer): CertHandle {
  const der = bytes.toString('latin1');
  const known = handles.get(der);
  if (known !== undefined) return known;
  const handle = native.certificateParse(bytes, false);
  handles.set(der, handle, der.length);
  return handle;
}
