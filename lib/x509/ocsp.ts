import { types } from 'node:util';
import { checkCount, checkOptions, invalidType, viewOf } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Certs, readFirstCert } from './read.js';

/** How fresh an OCSP response must be. */
export interface OcspOptions {
  /** How far the responder's clock may be off, in milliseconds. Unset, five minutes. */
  clockSkew?: number;
  /**
   * The greatest age of a response, in milliseconds. Unset, a response is good until its
   * `nextUpdate`, or for a day if it has none.
   */
  maxAge?: number;
}

/** What an OCSP response says about one certificate. */
export interface OcspStatus {
  /** `unknown` means that the responder does not know the certificate. */
  status: 'good' | 'revoked' | 'unknown';
  /** When the status was known to be right. */
  thisUpdate: Date;
  /** When newer information is due. Null if the responder always has newer information. */
  nextUpdate: Date | null;
  /** Null unless the certificate is revoked. */
  revokedAt: Date | null;
  /** Such as `keyCompromise` or `certificateHold`. Null unless the response gives one. */
  revocationReason: string | null;
}

const DEFAULT_SKEW = 5 * 60 * 1000;
const OPEN_ENDED_MAX_AGE = 24 * 60 * 60 * 1000;

const toSeconds = (name: string, value: number): number =>
  Math.ceil(checkCount(name, value) / 1000);
const toDate = (time: number | null): Date | null => (time === null ? null : new Date(time));

/**
 * A DER request for the status of `cert`, to POST to its responder. It has no nonce, so that the
 * answer can be cached.
 *
 * @throws `ERR_X509_NOT_FOUND` or `ERR_X509_MALFORMED` unless both arguments hold a certificate.
 * @see {@link https://docs.openssl.org/3.0/man3/OCSP_REQUEST_new/ OCSP_request_add0_id}
 */
export function createOcspRequest(cert: Certs, issuer: Certs): Buffer {
  return native.ocspRequest(readFirstCert(cert, 'cert'), readFirstCert(issuer, 'issuer'));
}

/**
 * What a DER OCSP response says about `cert`. The response must be about that certificate, fresh,
 * and signed by `issuer` or a responder that `issuer` authorized. The caller vouches for `issuer`.
 *
 * @throws `ERR_OCSP_MALFORMED`, `ERR_OCSP_UNSUCCESSFUL`, `ERR_OCSP_SIGNER`,
 * `ERR_OCSP_WRONG_CERTIFICATE` or `ERR_OCSP_STALE`, with OpenSSL's reason in the message. A stale
 * response is authentic, so that error has what it said as `ocspStatus`.
 * @see {@link https://docs.openssl.org/3.0/man3/OCSP_resp_find_status/ OCSP_basic_verify}
 */
export function verifyOcspResponse(
  response: Uint8Array | ArrayBuffer,
  cert: Certs,
  issuer: Certs,
  options: OcspOptions = {},
): OcspStatus {
  const bytes = viewOf(response);
  if (!types.isUint8Array(bytes)) throw invalidType('response', 'a Uint8Array', response);
  const { clockSkew = DEFAULT_SKEW, maxAge } = checkOptions('options', options, [
    'clockSkew',
    'maxAge',
  ]);
  const { staleness, ...found } = native.verifyOcsp(
    bytes,
    readFirstCert(cert, 'cert'),
    readFirstCert(issuer, 'issuer'),
    toSeconds('clockSkew', clockSkew),
    maxAge === undefined ? -1 : toSeconds('maxAge', maxAge),
  );
  const ocspStatus: OcspStatus = {
    ...found,
    thisUpdate: new Date(found.thisUpdate),
    nextUpdate: toDate(found.nextUpdate),
    revokedAt: toDate(found.revokedAt),
  };
  const stale = (why: string): Error =>
    Object.assign(codedError('ERR_OCSP_STALE', `The OCSP response ${why}`), { ocspStatus });
  if (staleness !== null) throw stale(`has expired, is too old or is not yet valid: ${staleness}`);
  const isOpenEnded = found.nextUpdate === null && maxAge === undefined;
  if (isOpenEnded && Date.now() - found.thisUpdate > OPEN_ENDED_MAX_AGE) {
    throw stale('has no nextUpdate and is over a day old');
  }
  return ocspStatus;
}

/** When a response stops being fresh, in milliseconds since 1970. */
export function staleAt({ thisUpdate, nextUpdate }: OcspStatus, maxAge?: number | null): number {
  const age = maxAge ?? (nextUpdate ? Infinity : OPEN_ENDED_MAX_AGE);
  return Math.min(nextUpdate?.getTime() ?? Infinity, thisUpdate.getTime() + age);
}
