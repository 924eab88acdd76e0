import type { VerifyErrorCode } from '../base/constants.js';

/** One call of the verify callback. Names are in RFC 2253 form, with control characters escaped. */
export interface VerifyStep {
  /** The position of the certificate in the chain; the leaf has 0. */
  readonly depth: number;
  /** OpenSSL's verdict. */
  readonly preverifyOk: boolean;
  /** As the callback found it: after a waiver, an earlier error may still be here. */
  readonly error: number;
  /** Such as `CERT_HAS_EXPIRED`, or `OK`. */
  readonly errorCode: VerifyErrorCode;
  /** OpenSSL's words for `error`. */
  readonly errorString: string;
  /** Null if the call is about no certificate. */
  readonly subject: string | null;
  /** Null if the call is about no certificate. */
  readonly issuer: string | null;
  /** Whether the call reports the policy tree. */
  readonly isPolicyNotification: boolean;
  /** Whether the chain is that of a CRL's signer. */
  readonly isCrlPath: boolean;
  /** What the callback decided. */
  readonly accepted: boolean;
}
