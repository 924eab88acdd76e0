import type { X509Certificate } from 'node:crypto';

export const isIssuedBy = (cert: X509Certificate, issuer: X509Certificate): boolean =>
  cert.checkIssued(issuer) && cert.verify(issuer.publicKey);

/**
 * Whether the key of the last certificate vouches for the first. OpenSSL may not have checked this
 * yet, or another callback may have waived what it found.
 */
export function descendsFromLast(chain: readonly X509Certificate[]): boolean {
  return chain.slice(1).every((issuer, below) => {
    const mayIssue = issuer.ca || below === chain.length - 2;
    return mayIssue && chain[below]?.verify(issuer.publicKey);
  });
}
