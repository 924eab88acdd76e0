import { types } from 'node:util';
import { checkCount, checkOptions, invalidType } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Certs, readFirstCert } from './read.js';

export interface OcspOptions {
  /** How far the responder's clock may be off, in milliseconds. Unset, five minutes. */
  clockSkew?: number;
  /**
   * The greatest age of a response, in milliseconds. Unset, a response is good until its
   * `nextUpdate`, or for a day if it has none.
   */
  maxAge?: number;
}

export interface OcspStatus {
  status: 'good' | 'revoked' | 'unknown';
  thisUpdate: Date;
  nextUpdate: Date | null;
  revokedAt: Date | null;
}

const DEFAULT_SKEW = 5 * 60 * 1000;
const OPEN_ENDED_MAX_AGE = 24 * 60 * 60 * 1000;

const toSeconds = (name: string, value: number): number =>
  Math.ceil(checkCount(name, value) / 1000);
const toDate = (time: number | null): Date | null => (time === null ? null : new Date(time));

/**
 * What a DER OCSP response says about `cert`. Throws an `ERR_OCSP_*` error unless the response is
 * about that certificate, fresh, and signed by `issuer` or a responder that `issuer` authorized.
 * The caller vouches for `issuer`.
 *
 * @see {@link https://docs.openssl.org/3.0/man3/OCSP_resp_find_status/ OCSP_basic_verify}
 */
export function verifyOcspResponse(
  response: Uint8Array,
  cert: Certs,
  issuer: Certs,
  options: OcspOptions = {},
): OcspStatus {
  if (!types.isUint8Array(response)) throw invalidType('response', 'a Uint8Array', response);
  const { clockSkew = DEFAULT_SKEW, maxAge } = checkOptions('options', options, [
    'clockSkew',
    'maxAge',
  ]);
  const { status, thisUpdate, nextUpdate, revokedAt } = native.verifyOcsp(
    response,
    readFirstCert(cert, 'cert'),
    readFirstCert(issuer, 'issuer'),
    toSeconds('clockSkew', clockSkew),
    maxAge === undefined ? -1 : toSeconds('maxAge', maxAge),
  );
  if (nextUpdate === null && maxAge === undefined && Date.now() - thisUpdate > OPEN_ENDED_MAX_AGE) {
    throw codedError('ERR_OCSP_STALE', 'The OCSP response has no nextUpdate and is over a day old');
  }
  return {
    status,
    thisUpdate: new Date(thisUpdate),
    nextUpdate: toDate(nextUpdate),
    revokedAt: toDate(revokedAt),
  };
}
