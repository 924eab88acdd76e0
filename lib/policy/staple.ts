import { checkBoolean, checkCount, checkOptions } from '../base/arguments.js';
import {
  constants,
  mustStaple,
  type OcspOptions,
  type OcspStatus,
  type StatusCallback,
  VerifyError,
  type Ssl,
  verifyOcspResponse,
} from '../core.js';
import { codedError } from '../base/errors.js';
import { type Judgement, objection, PASS, refusalOf } from '../verify/judgement.js';
import { definePolicy } from '../verify/policy.js';
import { staleAt } from '../x509/ocsp.js';

/** The options of {@link checkOcspStaple}. */
export interface StapleOptions extends OcspOptions {
  /** Refuses a server that staples nothing. Unset, only if its certificate has must-staple. */
  required?: boolean | undefined;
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

  function staple(
    { peerCertificate: cert, verifiedChain }: Ssl,
    response: Buffer | null,
  ): Judgement {
    if (response === null) {
      if (!required && !(cert && mustStaple(cert))) return PASS;
      const cause = codedError('ERR_OCSP_NO_STAPLE', 'the server stapled no OCSP response');
      return objection(constants.X509_V_ERR_OCSP_VERIFY_NEEDED, 0, cause);
    }
    const issuer = verifiedChain[1];
    let found: OcspStatus;
    try {
      if (cert === null || issuer === undefined) {
        throw codedError(
          'ERR_OCSP_SIGNER',
          'the chain has no issuer to check the response against',
        );
      }
      found = verifyOcspResponse(response, cert, issuer, freshness);
    } catch (cause) {
      return objection(constants.X509_V_ERR_OCSP_VERIFY_FAILED, 0, cause);
    }
    if (found.status === 'good') return { ...PASS, until: staleAt(found, freshness.maxAge) };
    if (found.status === 'unknown') return objection(constants.X509_V_ERR_OCSP_CERT_UNKNOWN, 0);
    const cause = codedError('ERR_OCSP_REVOKED', describeRevocation(found));
    return objection(constants.X509_V_ERR_CERT_REVOKED, 0, cause);
  }

  const callback: StatusCallback = (ssl, response) => {
    const judgement = staple(ssl, response);
    if (judgement.verdict !== 'refuse') return true;
    const { error, reason } = refusalOf(judgement);
    throw new VerifyError(error, { ...reason, chain: ssl.verifiedChain });
  };
  return definePolicy(
    { name: 'checkOcspStaple', slot: 'status', configuration: [options], staple },
    callback,
  );
}
