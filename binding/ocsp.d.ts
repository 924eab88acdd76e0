import type { CertHandle } from './handles.js';

/** Times are in milliseconds since 1970. */
export interface OcspFields {
  status: 'good' | 'revoked' | 'unknown';
  thisUpdate: number;
  nextUpdate: number | null;
  revokedAt: number | null;
  revocationReason: string | null;
  /** When the responder's certificate expires. Null if the issuer signed. */
  signerExpiry: number | null;
}

export interface OcspBinding {
  ocspRequest(cert: CertHandle, issuer: CertHandle): Buffer;
  /** Checks all but the response's own dates. A delegated responder must be valid at `seconds`. */
  verifyOcsp(
    response: Uint8Array,
    cert: CertHandle,
    issuer: CertHandle,
    trustedResponders: readonly CertHandle[],
    seconds: number,
  ): OcspFields;
}
