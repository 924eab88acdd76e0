// Tells an issuer that was not found from one that was at hand, with the right name, and did not fit.
import type { X509Certificate } from 'node:crypto';
import type { CertHandle, StoreHandle } from '../../binding.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { toCertificate, toHandle } from '../x509/certificate.js';

/** Where OpenSSL looked for issuers. */
export interface IssuerSources {
  readonly offered: readonly CertHandle[];
  readonly store: StoreHandle;
  readonly directories: readonly string[];
}

export type Namesakes = Record<'offered' | 'trusted', X509Certificate[]>;

/** Of each error that is about a missing issuer or anchor. */
export const issuerSources = new Internals<Error, IssuerSources>('VerifyError');

/**
 * The certificates with the name of the issuer of `cert`. It goes through the whole store, so it is
 * left until someone asks, and not done for every stranger that a server refuses.
 */
export function namesakesOf(error: Error, cert: X509Certificate): Namesakes {
  const sources = issuerSources.find(error);
  if (sources === undefined) return { offered: [], trusted: [] };
  const issuer = native.certificateIssuer(toHandle(cert.raw));
  const among = (handles: readonly CertHandle[]): X509Certificate[] =>
    handles
      .filter((handle) => native.nameEquals(native.certificateSubject(handle), issuer))
      .map((handle) => toCertificate(native.certificateDer(handle)));
  return { offered: among(sources.offered), trusted: among(native.storeCerts(sources.store)) };
}
