// Says why a certificate has no status.
import { constants } from '../base/constants.js';
import { isHttpUri } from '../download/download.js';
import { type FetchError, fetchError, isLimitError, noHttpUriError } from '../download/reporter.js';
import type { Pursuit } from './pursuit.js';
import type { Gap, Method, Status } from './status/status.js';

/** What one method says of one certificate. */
export interface Answer {
  readonly method: Method;
  readonly status: Status;
}

export interface ExplainedGap {
  readonly gap: Gap;
  readonly cause: FetchError | undefined;
  /** Whether a download has reported the cause. */
  readonly isReported: boolean;
  readonly isForgivable: boolean;
}

const ADDRESS: Record<Method, string> = { crl: 'CRL distribution point', ocsp: 'OCSP responder' };

const noIssuer = (error: number): Status => ({
  gap: { error, isAbsence: true },
  until: Infinity,
  needs: [],
});

export const NO_ISSUER: Record<Method, Status> = {
  crl: noIssuer(constants.X509_V_ERR_UNABLE_TO_GET_CRL),
  ocsp: noIssuer(constants.X509_V_ERR_OCSP_VERIFY_NEEDED),
};

/** For when no download has failed. */
function causeOf({ method, status }: Answer, gap: Gap, methods: readonly Method[]): FetchError {
  if (status === NO_ISSUER.crl) {
    return fetchError('ERR_CRL_SIGNATURE', 'there is no issuer to check a CRL against');
  }
  if (status === NO_ISSUER.ocsp) {
    return fetchError('ERR_OCSP_NO_ISSUER', 'there is no issuer to check an OCSP response against');
  }
  const uris = [...new Set(status.needs.flatMap((need) => (need.isLacking ? need.uris : [])))];
  const uri = uris.find(isHttpUri);
  if (uri === undefined) {
    const lacking = uris.length > 0 ? [method] : methods;
    return noHttpUriError(lacking.map((each) => ADDRESS[each]).join(' or '), uris);
  }
  if (method === 'ocsp') return fetchError('ERR_OCSP_STALE', `${uri} has no fresh response`, uri);
  if (gap.crl && gap.error !== constants.X509_V_ERR_DIFFERENT_CRL_SCOPE) {
    return fetchError('ERR_CRL_STALE', `no CRL at ${uris.join(', ')} is valid at that time`, uri);
  }
  const message = `the CRLs at ${uris.join(', ')} do not cover the certificate, or not every reason`;
  return fetchError('ERR_CRL_SCOPE', message, uri);
}

/** One that soft failure would not forgive, if there is one, and else the most telling. */
export function worstGap(
  answers: readonly Answer[],
  methods: readonly Method[],
  pursuit: Pursuit,
  obstacle: FetchError | undefined,
): ExplainedGap | undefined {
  const gaps = answers.flatMap((answer): ExplainedGap[] => {
    const { gap, needs } = answer.status;
    if (gap === undefined) return [];
    const failure = pursuit.failureOf(needs);
    let cause = isLimitError(obstacle) ? obstacle : (failure ?? obstacle);
    if (gap.isAbsence) cause ??= causeOf(answer, gap, methods);
    const isForgivable = gap.isAbsence && !isLimitError(cause);
    return [{ gap, cause, isReported: cause === failure, isForgivable }];
  });
  return (
    gaps.find(({ isForgivable }) => !isForgivable) ??
    gaps.find(({ isReported, gap }) => isReported || gap.crl) ??
    gaps[0]
  );
}

/** The deltas that a good status has done without, since they are in LDAP alone. */
export function skippedDeltas({ needs }: Status): FetchError[] {
  const skipped = needs.filter(({ kind, uris }) => kind === 'delta' && !uris.some(isHttpUri));
  return skipped.map(({ uris }) => noHttpUriError('delta CRL', uris));
}
