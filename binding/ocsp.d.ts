import type { CertHandle } from './handles.js';

export interface OcspBinding {
  /** `maxAge` is -1 for no limit. Both are in seconds. */
  verifyOcsp(
    response: Uint8Array,
    cert: CertHandle,
    issuer: CertHandle,
    skew: number,
    maxAge: number,
  ): {
    status: 'good' | 'revoked' | 'unknown';
    thisUpdate: number;
    nextUpdate: number | null;
    revokedAt: number | null;
  };
}
