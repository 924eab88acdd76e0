// The certificate extensions that crypto.X509Certificate does not expose safely, or at all.
import { native } from '../base/native.js';
import { type Certs, readFirstCert } from './read.js';

/** The URIs at which the certificate says that its issuer's certificate can be fetched. */
export function caIssuerUris(cert: Certs): string[] {
  return native.certificateCaIssuers(readFirstCert(cert, 'cert'));
}

/** The URIs of the certificate's CRL distribution points. */
export function crlUris(cert: Certs): string[] {
  return native.certificateDistributionPoints(readFirstCert(cert, 'cert'));
}

/** Whether the certificate demands a stapled OCSP response (RFC 7633). */
export function mustStaple(cert: Certs): boolean {
  return native.certificateMustStaple(readFirstCert(cert, 'cert'));
}
