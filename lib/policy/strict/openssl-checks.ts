// The part of the profile that OpenSSL checks, once it is asked to.
import { constants, type VerifyErrorCode } from '../../base/constants.js';
import type { StoreContext } from '../../verify/store-context.js';
import { isBundledRoot } from './bundled-roots.js';
import { causeOf } from './violation.js';

const SECURITY_LEVEL = 2;

type Clauses = Partial<Record<VerifyErrorCode, string>>;

/** The errors that only `X509_V_FLAG_X509_STRICT` reports. */
const STRICT_CLAUSES: Clauses = {
  AKID_ISSUER_SERIAL_NOT_PAIRED: 'RFC 5280, A.2',
  AUTHORITY_KEY_IDENTIFIER_CRITICAL: 'RFC 5280, 4.2.1.1',
  CA_BCONS_NOT_CRITICAL: 'RFC 5280, 4.2.1.9',
  CA_CERT_MISSING_KEY_USAGE: 'RFC 5280, 4.2.1.3',
  EMPTY_AUTHORITY_KEY_IDENTIFIER: 'RFC 5280, 4.2.1.1',
  EMPTY_SUBJECT_ALT_NAME: 'RFC 5280, 4.2.1.6',
  EMPTY_SUBJECT_SAN_NOT_CRITICAL: 'RFC 5280, 4.2.1.6',
  EXTENSIONS_REQUIRE_VERSION_3: 'RFC 5280, 4.1.2.9',
  ISSUER_NAME_EMPTY: 'RFC 5280, 4.1.2.4',
  KU_KEY_CERT_SIGN_INVALID_FOR_NON_CA: 'RFC 5280, 4.2.1.9',
  MISSING_AUTHORITY_KEY_IDENTIFIER: 'RFC 5280, 4.2.1.1',
  MISSING_SUBJECT_KEY_IDENTIFIER: 'RFC 5280, 4.2.1.2',
  PATHLEN_INVALID_FOR_NON_CA: 'RFC 5280, 4.2.1.9',
  PATHLEN_WITHOUT_KU_KEY_CERT_SIGN: 'RFC 5280, 4.2.1.9',
  SIGNATURE_ALGORITHM_INCONSISTENCY: 'RFC 5280, 4.1.1.2',
  SUBJECT_KEY_IDENTIFIER_CRITICAL: 'RFC 5280, 4.2.1.2',
  SUBJECT_NAME_EMPTY: 'RFC 5280, 4.1.2.6',
};

const LEVEL_CLAUSES: Clauses = {
  CA_KEY_TOO_SMALL: 'BR 6.1.5',
  CA_MD_TOO_WEAK: 'BR 7.1.3.2',
  EE_KEY_TOO_SMALL: 'BR 6.1.5',
};

/** In `ctx.data`: whether the strict flag was the profile's doing, and not the user's. */
const HAS_SET_FLAG = Symbol('hasSetFlag');

function tighten(ctx: StoreContext): void {
  const { param, data } = ctx;
  const { X509_V_FLAG_X509_STRICT: strict } = constants;
  if ((param.flags & strict) === 0) {
    param.setFlags(strict);
    data.set(HAS_SET_FLAG, true);
  }
  if (param.authLevel < SECURITY_LEVEL) param.setAuthLevel(SECURITY_LEVEL);
  // A wildcard of several labels could reach an excluded name that the wildcard rule lets by.
  param.setHostflags(
    (param.hostflags & ~constants.X509_CHECK_FLAG_MULTI_LABEL_WILDCARDS) |
      constants.X509_CHECK_FLAG_NEVER_CHECK_SUBJECT |
      constants.X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS,
  );
}

/** Gives a refusal by one of these checks a cause, as the profile's own rules do. */
function nameRule(ctx: StoreContext): void {
  const error = ctx.errorCode;
  if (error === 'OK') return;
  const strictClause = STRICT_CLAUSES[error];
  const clause = strictClause ?? LEVEL_CLAUSES[error];
  if (clause === undefined) return;
  const [name, fact] = strictClause
    ? ['x509-strict', "it fails one of OpenSSL's strict checks"]
    : ['security-level', `it is too weak for security level ${ctx.param.authLevel}`];
  ctx.reject(ctx.error, causeOf({ rule: { name, clause, error }, fact }));
}

export function verifyStrictly(ctx: StoreContext, next: () => boolean): boolean {
  tighten(ctx);
  if (next()) return true;
  if (!ctx.wantRetryVerify) nameRule(ctx);
  return false;
}

export function spareBundledRoot(ctx: StoreContext): 'clear' | undefined {
  if (!(ctx.errorCode in STRICT_CLAUSES) || !ctx.data.has(HAS_SET_FLAG)) return undefined;
  const der = ctx.currentCert?.raw.toString('latin1');
  return der !== undefined && isBundledRoot(der) ? 'clear' : undefined;
}
