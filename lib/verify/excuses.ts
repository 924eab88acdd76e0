// The errors that are no evidence against a peer which has been admitted.
import { verifyErrorCode } from '../base/constants.js';
import type { Waiver } from './policy-run.js';
import type { Descriptor } from './policy.js';

/** No current word from the CA is at hand. */
const MISSING = [
  'UNABLE_TO_GET_CRL',
  'CRL_HAS_EXPIRED',
  'CRL_NOT_YET_VALID',
  'OCSP_VERIFY_NEEDED',
  'OCSP_VERIFY_FAILED',
  'OCSP_CERT_UNKNOWN',
];

/** The CRL at hand is not the CA's word about this certificate, whatever it lists. */
const UNUSABLE = [
  'CRL_PATH_VALIDATION_ERROR',
  'CRL_SIGNATURE_FAILURE',
  'DIFFERENT_CRL_SCOPE',
  'ERROR_IN_CRL_LAST_UPDATE_FIELD',
  'ERROR_IN_CRL_NEXT_UPDATE_FIELD',
  'KEYUSAGE_NO_CRL_SIGN',
  'UNABLE_TO_DECRYPT_CRL_SIGNATURE',
  'UNABLE_TO_GET_CRL_ISSUER',
  'UNHANDLED_CRITICAL_CRL_EXTENSION',
];

export function isLackOfEvidence(error: number): boolean {
  return [...MISSING, ...UNUSABLE].includes(verifyErrorCode(error));
}

/** Waives again what was waived when the peer was admitted. */
export function excusing(waived: readonly Waiver[]): Descriptor {
  return {
    name: 'waived',
    id: 'waived',
    slot: undefined,
    waive: ({ error, errorDepth, isCrlPath }) =>
      !isCrlPath && waived.some(([was, depth]) => was === error && depth === errorDepth)
        ? 'clear'
        : undefined,
  };
}

/** Lets OpenSSL go on to its other checks where it cannot tell about revocation. */
export function excusingOutage(onExcused: () => void): Descriptor {
  const unusableAt = new Set<number>();
  return {
    name: 'outage',
    id: 'outage',
    slot: undefined,
    waive({ error, errorCode, errorDepth, isCrlPath }) {
      if (isCrlPath) return undefined;
      if (UNUSABLE.includes(errorCode)) unusableAt.add(errorDepth);
      const isHearsay = errorCode === 'CERT_REVOKED' && unusableAt.has(errorDepth);
      if (!isHearsay && !isLackOfEvidence(error)) return undefined;
      onExcused();
      return 'clear';
    },
  };
}
