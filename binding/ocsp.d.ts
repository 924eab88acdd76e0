import type { CertHandle } from './handles.js';

export interface OcspBinding {
  ocspRequest(cert: CertHandle, issuer: CertHandle): Buffer;
  /** `maxAge` is -1 for no limit. Both are in seconds. */
  verifyOcsp(
    response: Uint8Array,
    cert: CertHandle,
    issuer: CertHandle,
    skew: number,
    maxAge: number,
  ): {
    /** Why OpenSSL finds the response out of date; null if it is fresh. */
    staleness: string | null;
    status: 'good' | 'revoked' | 'unknown';
    thisUpdate: number;
    nextUpdate: number | null;
    revokedAt: number | null;
    revocationReason: string | null;
  };
}
