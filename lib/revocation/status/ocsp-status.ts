// What an OCSP response says about a certificate, and the one rule for which of two is newer.
import type { OcspFields } from '../../../binding.js';
import { constants } from '../../base/constants.js';
import { codedError } from '../../base/errors.js';
import { describeRevocation } from '../../policy/staple.js';
import { type OcspOptions, staleness, toOcspStatus } from '../../x509/ocsp.js';
import type { Path } from './certificate.js';
import type { Gap, Status, Terms } from './status.js';

/** For a response that only the allowance for clock skew has let pass. */
const LEAST_VALIDITY = 10_000;

/** An authentic response. */
export interface OcspAnswer extends OcspFields {
  readonly der: Buffer;
  /** When it stops being reused, in milliseconds since 1970. */
  readonly expiry: number;
}

export interface OcspEvidence {
  readonly terms: Terms;
  readonly freshness: OcspOptions;
  readonly uris: readonly string[];
  readonly answer: OcspAnswer | undefined;
  /** Whether `answer` has come since this verification began. */
  readonly isNew: boolean;
  /** Whether there is time to ask again. */
  readonly canAsk: boolean;
  /** The code of what was wrong with the responder's latest reply. */
  readonly failure: string | undefined;
}

/** Whether something answered, but not the CA, or not to the question. */
export const isFalseAnswer = (code: string | undefined): boolean =>
  code === 'ERR_OCSP_SIGNER' || code === 'ERR_OCSP_WRONG_CERTIFICATE';

/** Only a later "good" takes back a revocation, and only a hold can be out of date. */
export function mayReplace(answer: OcspAnswer, held: OcspAnswer | undefined): boolean {
  if (held === undefined || held.status === 'unknown') return true;
  const lead = answer.thisUpdate - held.thisUpdate;
  if (answer.status === held.status) return lead >= 0;
  if (held.status === 'revoked') return answer.status === 'good' && lead > 0;
  return (
    lead >= 0 || (answer.status === 'revoked' && answer.revocationReason !== 'certificateHold')
  );
}

function gapAfter(failure: string | undefined, isUnknown: boolean): Gap {
  if (isUnknown || failure === 'ERR_OCSP_UNKNOWN') {
    return { error: constants.X509_V_ERR_OCSP_CERT_UNKNOWN, isAbsence: false };
  }
  const error = failure?.startsWith('ERR_OCSP_')
    ? constants.X509_V_ERR_OCSP_VERIFY_FAILED
    : constants.X509_V_ERR_OCSP_VERIFY_NEEDED;
  return { error, isAbsence: !isFalseAnswer(failure) };
}

function isFresh(answer: OcspAnswer, { terms, freshness, isNew, canAsk }: OcspEvidence): boolean {
  if (staleness(answer, terms.time, freshness)) return false;
  if (isNew || terms.isFixed) return true;
  // Without a next update, there is always newer information to be had.
  return terms.time < answer.expiry && !(canAsk && answer.nextUpdate === null);
}

export function ocspStatus(path: Path, evidence: OcspEvidence): Status {
  const { answer, terms, uris, failure } = evidence;
  const fresh = answer && isFresh(answer, evidence) ? answer : undefined;
  const isLacking = fresh === undefined || fresh.status === 'unknown';
  const needs = uris.length > 0 ? [{ kind: 'ocsp', uris, path, isLacking } as const] : [];
  // A revocation does not go stale.
  if (answer?.status === 'revoked' && !(terms.isFixed && (answer.revokedAt ?? 0) > terms.time)) {
    const cause = codedError('ERR_OCSP_REVOKED', describeRevocation(toOcspStatus(answer)));
    return { revocation: { cause, isFirm: true }, until: Infinity, needs };
  }
  if (isLacking) return { gap: gapAfter(failure, fresh !== undefined), until: Infinity, needs };
  return { until: Math.max(fresh.expiry, evidence.isNew ? terms.time + LEAST_VALIDITY : 0), needs };
}
