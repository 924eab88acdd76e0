import { types } from 'node:util';
import type { OcspFields } from '../../binding.js';
import { checkCount, checkOptions, invalidType, invalidValue, viewOf } from '../base/arguments.js';
import { codedError, type CodedError } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Certs, readFirstCert } from './read.js';

/** How fresh an OCSP response must be. */
export interface OcspOptions {
  /** How far the responder's clock may be off, in milliseconds. Unset, five minutes. */
  clockSkew?: number | undefined;
  /**
   * The greatest age of a response, in milliseconds. Unset, a response is good until its
   * `nextUpdate`, or for a day if it has none.
   */
  maxAge?: number | undefined;
}

/** The options of {@link verifyOcspResponse}. */
export interface OcspVerifyOptions extends OcspOptions {
  /** Judges the response and its responder as of this time. Unset, now. */
  time?: Date | undefined;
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

const SECOND = 1000;
const DEFAULT_SKEW = 5 * 60 * SECOND;
const OPEN_ENDED_MAX_AGE = 24 * 60 * 60 * SECOND;

const toDate = (time: number | null): Date | null => (time === null ? null : new Date(time));

export const toOcspStatus = (found: OcspFields): OcspStatus => ({
  status: found.status,
  thisUpdate: new Date(found.thisUpdate),
  nextUpdate: toDate(found.nextUpdate),
  revokedAt: toDate(found.revokedAt),
  revocationReason: found.revocationReason,
});

export function checkFreshness(options: OcspOptions): OcspOptions {
  const freshness: OcspOptions = {};
  for (const name of ['clockSkew', 'maxAge'] as const) {
    const value = options[name] ?? null;
    // Responses count in whole seconds.
    if (value !== null) freshness[name] = Math.ceil(checkCount(name, value) / SECOND) * SECOND;
  }
  return freshness;
}

/** The rule and the words of `OCSP_check_validity`, which knows no time but the present. */
function faultOfDates(found: OcspFields, time: number, options: OcspOptions): string | undefined {
  const { thisUpdate, nextUpdate, signerExpiry } = found;
  const { clockSkew = DEFAULT_SKEW, maxAge } = options;
  const now = Math.floor(time / SECOND) * SECOND;
  if (thisUpdate > now + clockSkew) return 'status not yet valid';
  if (thisUpdate <= now - (maxAge ?? Infinity)) return 'status too old';
  if (now > (signerExpiry ?? Infinity)) return "its responder's certificate has expired";
  if (nextUpdate === null) {
    const isTooOld = maxAge === undefined && now - thisUpdate > OPEN_ENDED_MAX_AGE;
    return isTooOld ? 'it has no nextUpdate and is over a day old' : undefined;
  }
  if (nextUpdate <= now - clockSkew) return 'status expired';
  return nextUpdate < thisUpdate ? 'nextupdate before thisupdate' : undefined;
}

/** The error, if the response is not fresh at `time`. */
export function staleness(
  found: OcspFields,
  time: number,
  options: OcspOptions,
): CodedError | undefined {
  const fault = faultOfDates(found, time, options);
  const message = 'The OCSP response has expired, is too old or is not yet valid';
  return fault === undefined ? undefined : codedError('ERR_OCSP_STALE', `${message}: ${fault}`);
}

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
 * `ERR_OCSP_WRONG_CERTIFICATE` or `ERR_OCSP_STALE`, with the reason in the message. A stale
 * response is authentic, so that error has what it said as `ocspStatus`.
 * @see {@link https://docs.openssl.org/3.0/man3/OCSP_resp_find_status/ OCSP_basic_verify}
 */
export function verifyOcspResponse(
  response: Uint8Array | ArrayBuffer,
  cert: Certs,
  issuer: Certs,
  options: OcspVerifyOptions = {},
): OcspStatus {
  const bytes = viewOf(response);
  if (!types.isUint8Array(bytes)) throw invalidType('response', 'a Uint8Array', response);
  const given = checkOptions('options', options, ['clockSkew', 'maxAge', 'time']);
  const freshness = checkFreshness(given);
  const date = given.time ?? new Date(Date.now());
  if (!types.isDate(date)) throw invalidType('time', 'a Date', date);
  const time = date.getTime();
  if (Number.isNaN(time)) throw invalidValue('time', 'a valid date', date);
  const handles = [readFirstCert(cert, 'cert'), readFirstCert(issuer, 'issuer')] as const;
  const found = native.verifyOcsp(bytes, ...handles, [], Math.floor(time / SECOND));
  const ocspStatus = toOcspStatus(found);
  const stale = staleness(found, time, freshness);
  if (stale) throw Object.assign(stale, { ocspStatus });
  return ocspStatus;
}

/** When a response stops being fresh, in milliseconds since 1970. */
export function staleAt({ thisUpdate, nextUpdate }: OcspStatus, maxAge?: number | null): number {
  const age = maxAge ?? (nextUpdate ? Infinity : OPEN_ENDED_MAX_AGE);
  return Math.min(nextUpdate?.getTime() ?? Infinity, thisUpdate.getTime() + age);
}
