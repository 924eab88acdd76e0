// What is shown of one certificate. It may be malformed, which is when the picture is needed most.
import type { X509Certificate } from 'node:crypto';
import { type NameFormat, subjectAltNames, X509Name } from '../x509/index.js';
import { inert, inertName } from './text.js';

/** `supplied` is any but the trust store, where no more is known. */
export type Source = 'sent' | 'file' | 'fetched' | 'supplied' | 'trust store';

export interface CertificateReport {
  readonly depth: number;
  readonly subject: string;
  readonly issuer: string;
  /** The subject alternative names. */
  readonly names: readonly string[];
  /** In ISO 8601 form; null if malformed. */
  readonly validFrom: string | null;
  readonly validTo: string | null;
  readonly serialNumber: string;
  readonly fingerprint256: string;
  readonly source: Source | null;
}

export function readOr<T>(fallback: T, read: () => T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

const isoTime = (read: () => string): string | null =>
  readOr(null, () => new Date(read()).toISOString().replace('.000', ''));

function namesOf(cert: X509Certificate): string[] {
  const { dns, ip, email, uri } = subjectAltNames(cert);
  return [...dns, ...ip, ...email, ...uri].map(inertName);
}

export function describeCertificate(
  cert: X509Certificate,
  depth: number,
  source: Source | null,
  format?: NameFormat,
): CertificateReport {
  const text = (read: () => X509Name): string =>
    inert(readOr('(unreadable name)', () => read().toString(format)));
  return {
    depth,
    subject: text(() => X509Name.subjectOf(cert)),
    issuer: text(() => X509Name.issuerOf(cert)),
    names: readOr([], () => namesOf(cert)),
    validFrom: isoTime(() => cert.validFrom),
    validTo: isoTime(() => cert.validTo),
    serialNumber: inert(cert.serialNumber),
    fingerprint256: cert.fingerprint256,
    source,
  };
}
