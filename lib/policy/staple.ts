import { checkBoolean, checkCount, checkOptions } from '../base/arguments.js';
import {
  constants,
  mustStaple,
  type OcspOptions,
  type OcspStatus,
  type StatusCallback,
  VerifyError,
  type VerifyErrorOptions,
  verifyOcspResponse,
} from '../core.js';
import { configured } from './configured.js';

/** The options of {@link checkOcspStaple}. */
export interface StapleOptions extends OcspOptions {
  /** Refuses a server that staples nothing. Unset, only if its certificate has must-staple. */
  required?: boolean;
}

export function describeRevocation({ revokedAt, revocationReason }: OcspStatus): string {
  const reason = revocationReason === null ? '' : ` (${revocationReason})`;
  return `its OCSP response says so since ${revokedAt?.toISOString() ?? 'unknown'}${reason}`;
}

/**
 * Refuses a server whose stapled OCSP response is anything but a fresh, signed "good".
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function checkOcspStaple(options: StapleOptions = {}): StatusCallback {
  checkOptions('options', options, ['required', 'clockSkew', 'maxAge']);
  const { required = false, ...freshness } = options;
  checkBoolean('required', required);
  checkCount('clockSkew', freshness.clockSkew ?? 0);
  checkCount('maxAge', freshness.maxAge ?? 0);

  return configured(['checkOcspStaple', options], (ssl, response) => {
    const { peerCertificate: cert, verifiedChain: chain } = ssl;
    const refusal = (error: number, why: VerifyErrorOptions): VerifyError =>
      new VerifyError(error, { ...why, chain });

    if (response === null) {
      if (!required && !(cert && mustStaple(cert))) return true;
      const detail = 'the server stapled no OCSP response';
      throw refusal(constants.X509_V_ERR_OCSP_VERIFY_NEEDED, { detail });
    }
    const issuer = chain[1];
    if (cert === null || issuer === undefined) {
      const detail = 'the chain has no issuer to check the response against';
      throw refusal(constants.X509_V_ERR_OCSP_VERIFY_FAILED, { detail });
    }
    let found: OcspStatus;
    try {
      found = verifyOcspResponse(response, cert, issuer, freshness);
    } catch (cause) {
      throw refusal(constants.X509_V_ERR_OCSP_VERIFY_FAILED, { cause });
    }
    if (found.status === 'good') return true;
    if (found.status === 'unknown') throw refusal(constants.X509_V_ERR_OCSP_CERT_UNKNOWN, {});
    throw refusal(constants.X509_V_ERR_CERT_REVOKED, { detail: describeRevocation(found) });
  });
}
