// How a context is doing, as plain data.
import type { X509Certificate } from 'node:crypto';
import type { CertHandle } from '../../binding.js';
import { native } from '../base/native.js';
import type { ContextState } from '../ssl/context-state.js';
import { describe, partsOf } from '../verify/policy.js';
import type { SourceStatus } from '../verify/source-status.js';
import { toHandle } from '../x509/certificate.js';
import { countWatched } from './open-connections.js';

/** A certificate in a {@link ContextStatus}. */
export interface CertificateStatus {
  /** In RFC 2253 form. */
  subject: string;
  /** In RFC 2253 form. */
  issuer: string;
  /** When it expires, in ISO 8601 form. Null if its date is malformed. */
  notAfter: string | null;
}

/** What `SslContext.status` gives. It survives `JSON.stringify` unchanged. */
export interface ContextStatus {
  /** The certificates that we show, one for each key. */
  certificates: CertificateStatus[];
  /** The trusted CAs. Of a directory, only those that a verification has needed so far. */
  trusted: CertificateStatus[];
  /** The watched files, and the sources of revocation that its policies have used. */
  sources: SourceStatus[];
  /** How many connections have had each code as their verdict. `OK` counts the admissions. */
  verdicts: Record<string, number>;
  /** How often `reportOnly` policies have held back each code. */
  reported: Record<string, number>;
  /** How many open connections `reverify` keeps under watch. */
  watchedConnections: number;
}

function expiryOf(cert: CertHandle): string | null {
  try {
    return new Date(native.certificateNotAfter(cert)).toISOString();
  } catch {
    return null;
  }
}

function statusOfCertificate(cert: CertHandle): CertificateStatus {
  return {
    subject: native.nameText(native.certificateSubject(cert), 'RFC2253'),
    issuer: native.nameText(native.certificateIssuer(cert), 'RFC2253'),
    notAfter: expiryOf(cert),
  };
}

export function statusOf(context: ContextState): ContextStatus {
  const { ownCertificates, trust, watchers, policies, settings, counts } = context;
  const inSlot = settings.certVerify ? partsOf(describe(settings.certVerify, 'certVerify')) : [];
  // A policy and its reportOnly share their sources.
  const readers = new Set([
    ...watchers,
    ...[...policies.all, ...inSlot].map(({ sources }) => sources),
  ]);
  return {
    certificates: ownCertificates.map(({ raw }: X509Certificate) =>
      statusOfCertificate(toHandle(raw)),
    ),
    trusted: native.storeCerts(trust.handle).map(statusOfCertificate),
    sources: [...readers].flatMap((read) => read?.() ?? []),
    verdicts: Object.fromEntries(counts.verdicts),
    reported: Object.fromEntries(counts.reported),
    watchedConnections: countWatched(context),
  };
}
