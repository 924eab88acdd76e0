import type { X509Certificate } from 'node:crypto';
import type { Frame } from '../../binding.js';
import { checkCount, checkInteger } from '../base/arguments.js';
import {
  constants,
  type VerifyErrorCode,
  verifyErrorCode,
  verifyErrorString,
} from '../base/constants.js';
import { invalidState } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { toCertificate, toCertificateOrNull } from '../x509/certificate.js';
import { type Crl, type Crls, readCrlHandles, toCrl } from '../x509/crl.js';
import type { FinishedChain, Pass } from './judgement.js';
import { checkSlot, type Descriptor } from './policy.js';
import { newParamState, toParam, type VerifyParam } from './param.js';
import {
  type Certs,
  parseCert,
  parseChain,
  readBlocks,
  readChain,
  readIntermediates,
  WANT_CERTS,
} from '../x509/read.js';

declare module '../base/forward.js' {
  interface Forward {
    StoreContext: StoreContext;
  }
}

/**
 * Called for each error, and for each certificate that passes. Only `true` goes on; on an error it
 * leaves the number in the result unless `ctx.error` is cleared.
 */
export interface VerifyCallback {
  (preverifyOk: boolean, ctx: StoreContext): boolean;
  /**
   * What a path search asks in this callback's place, about paths that may not decide. It can steer
   * the choice of a path, but never the verdict on it. Unset, OpenSSL's verdicts steer alone.
   */
  readonly trial?: VerifyCallback | undefined;
}

/** Replaces the whole procedure. Nothing is checked unless it calls `ctx.verifyCert()`. */
export interface CertVerifyCallback {
  (ctx: StoreContext): boolean;
  /**
   * Stands for what its verdicts depend on besides its source, such as downloaded CRLs. It is read
   * in each handshake, and a session resumes only while it is the same. Unset, nothing changes.
   */
  readonly revision?: string | undefined;
}

/**
 * Gives CRLs for one certificate alone. `stored` is what the store and its hooks have for it. `ctx`
 * has the chain that it is in, which may be a CRL signer's, or a path that is only being tried.
 */
export type CrlSource = (cert: X509Certificate, stored: readonly Crl[], ctx: StoreContext) => Crls;

/** Policies as object identifiers. */
export interface PolicyTree {
  /** Whether an acceptable policy was required. */
  explicitPolicy: boolean;
  /** The policies that the chain's CAs allow. */
  authorityPolicies: string[];
  /** Those of them that the parameters accept. */
  userPolicies: string[];
  /** The valid policies at each level, from the trust anchor down. */
  levels: string[][];
}

/** What a StoreContext needs from the verification that lends it. */
export interface Lender {
  readonly ssl: Forward['Ssl'] | null;
  readonly store: Forward['X509Store'];
  readonly isSuspended: boolean;
  readonly canRetry: boolean;
  retry(frame: Frame, until: PromiseLike<unknown>): void;
  readonly data: Map<unknown, unknown>;
  verifyCallback: VerifyCallback | null;
  readonly crlSources: CrlSource[];
  /** Whether hooks or `crlSources` take part. */
  readonly isHooked: boolean;
  maxPaths: number;
  verifyCert(ctx: StoreContext, frame: Frame): boolean;
  /** What `verifyCert` means inside a composition: the callbacks that follow. */
  next: (() => boolean) | undefined;
  readonly run: {
    demand(policy: Descriptor): void;
    settle(policy: Descriptor, pass: Pass): void;
    judgeEarly(ctx: StoreContext, frame: Frame, policy: Descriptor): boolean;
    chainOf(frame: Frame, isAccepted: boolean): FinishedChain;
  };
  isRejected: boolean;
  reason: ErrorOptions | undefined;
}

export type Role = 'step' | 'policy notification' | 'cert verify';

export interface Loan {
  readonly lender: Lender;
  readonly frame: Frame;
  readonly role: Role;
  param?: VerifyParam;
}

export const storeContextInternals = new Internals<StoreContext, Loan>('StoreContext');

export function lend(lender: Lender, frame: Frame, role: Role): StoreContext {
  return storeContextInternals.create(StoreContext.prototype, { lender, frame, role });
}

const frameOf = (self: StoreContext): Frame => storeContextInternals.of(self).frame;

export function loanOf(self: StoreContext): Loan {
  const loan = storeContextInternals.of(self);
  // Throws if the callback has returned.
  native.frameError(loan.frame);
  return loan;
}

function checkIsCertVerify({ role }: Loan, method: string): void {
  if (role !== 'cert verify') throw invalidState(`${method}() belongs in a cert verify callback`);
}

function certVerifyLoanOf(self: StoreContext, method: string): Loan {
  const loan = loanOf(self);
  checkIsCertVerify(loan, method);
  return loan;
}

function unstartedLoanOf(self: StoreContext, method: string): Loan {
  const loan = storeContextInternals.of(self);
  // Throws if the callback has returned.
  const isBeforeVerifying = native.frameIsBeforeVerifying(loan.frame);
  checkIsCertVerify(loan, method);
  if (isBeforeVerifying) return loan;
  throw invalidState(`${method}() comes too late once the chain is being verified`);
}

/**
 * A verification in progress. It is valid until the callback returns; certificates, CRLs and other
 * values read from it stay valid, except `param`. After that every member throws `ERR_INVALID_STATE`.
 *
 * @see {@link https://docs.openssl.org/3.0/man3/X509_STORE_CTX_get_error/ X509_STORE_CTX}
 */
export class StoreContext {
  private constructor() {
    throw storeContextInternals.illegalConstructor();
  }

  /** The latest `X509_V_ERR_*`, even if it was waived. Assign `X509_V_OK` to clear it. */
  get error(): number {
    return native.frameError(frameOf(this));
  }

  set error(error: number) {
    native.frameSetError(frameOf(this), checkCount('error', error));
  }

  /**
   * The depth of the current certificate; the leaf has 0.
   *
   * @throws `ERR_OUT_OF_RANGE` on assigning a depth beyond the chain.
   */
  get errorDepth(): number {
    return native.frameErrorDepth(frameOf(this));
  }

  set errorDepth(depth: number) {
    native.frameSetErrorDepth(frameOf(this), checkCount('errorDepth', depth));
  }

  /** OpenSSL's words for {@link error}. */
  get errorString(): string {
    return verifyErrorString(native.frameError(frameOf(this)));
  }

  /** Such as `CERT_HAS_EXPIRED`, or `OK`. */
  get errorCode(): VerifyErrorCode {
    return verifyErrorCode(native.frameError(frameOf(this)));
  }

  /** The certificate being verified. */
  get cert(): X509Certificate {
    return toCertificate(native.frameCert(frameOf(this)));
  }

  /** The certificate that this call is about. Null for a policy error or notification. */
  get currentCert(): X509Certificate | null {
    return toCertificateOrNull(native.frameCurrentCert(frameOf(this)));
  }

  /** The issuer of the current certificate or CRL, or null while OpenSSL has none in hand. */
  get currentIssuer(): X509Certificate | null {
    return toCertificateOrNull(native.frameCurrentIssuer(frameOf(this)));
  }

  /** The CRL that this call is about, or null. */
  get currentCrl(): Crl | null {
    const handle = native.frameCurrentCrl(frameOf(this));
    return handle && toCrl(handle);
  }

  /** From the leaf up, as far as it is built. Its signatures may not have been checked yet. */
  get chain(): X509Certificate[] {
    return native.frameChain(frameOf(this)).map(toCertificate);
  }

  /** What the peer sent or the caller offered. Nothing vouches for these. */
  get untrusted(): X509Certificate[] {
    return native.frameUntrusted(frameOf(this)).map(toCertificate);
  }

  /** How many certificates at the start of {@link chain} did not come from the store. */
  get numUntrusted(): number {
    return native.frameNumUntrusted(frameOf(this));
  }

  /** The parameters of this verification alone, after inheritance. */
  get param(): VerifyParam {
    const loan = loanOf(this);
    return (loan.param ??= toParam(newParamState(loan.frame)));
  }

  /** The store that this verification began with. */
  get store(): Forward['X509Store'] {
    return loanOf(this).lender.store;
  }

  /** Null outside a handshake. */
  get ssl(): Forward['Ssl'] | null {
    return loanOf(this).lender.ssl;
  }

  /** Whether this call reports the policy tree, under `X509_V_FLAG_NOTIFY_POLICY` (`ok == 2`). */
  get isPolicyNotification(): boolean {
    return loanOf(this).role === 'policy notification';
  }

  /** Whether the chain is that of a CRL's signer (`X509_STORE_CTX_get0_parent_ctx`). */
  get isCrlPath(): boolean {
    return native.frameIsCrlPath(frameOf(this));
  }

  /** Null until policies have been checked, and if no policy is valid. */
  get policyTree(): PolicyTree | null {
    return native.framePolicyTree(frameOf(this));
  }

  /** The callback for the rest of this verification. */
  get verifyCallback(): VerifyCallback | null {
    return loanOf(this).lender.verifyCallback;
  }

  set verifyCallback(callback: VerifyCallback | null) {
    loanOf(this).lender.verifyCallback = checkSlot('verifyCallback', callback, 'verify');
  }

  /**
   * Yours to use (`X509_STORE_CTX_set_ex_data`). It lasts for this verification and its retries, so
   * a policy keeps here, under a key of its own, what it has waited for.
   */
  get data(): Map<unknown, unknown> {
    return loanOf(this).lender.data;
  }

  /**
   * Whether {@link retryVerify} can work: in `verifyAsync`, and where `ssl.canRetryVerify` is true.
   */
  get canRetryVerify(): boolean {
    return loanOf(this).lender.canRetry;
  }

  /** Whether a callback has called {@link retryVerify}, so that this attempt decides nothing. */
  get wantRetryVerify(): boolean {
    return loanOf(this).lender.isSuspended;
  }

  /**
   * Drops this attempt, and verifies afresh once `until` fulfils. What the callback then returns
   * makes no difference. If `until` rejects, the verification fails with
   * `X509_V_ERR_APPLICATION_VERIFICATION` and that cause.
   *
   * @throws `ERR_CANNOT_SUSPEND` unless {@link canRetryVerify}. The verification then fails.
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_set_retry_verify/ SSL_set_retry_verify}
   */
  retryVerify(until: PromiseLike<unknown>): void {
    const { frame, lender } = loanOf(this);
    lender.retry(frame, until);
  }

  /**
   * Withdraws the error that the verify callback was called for. Unlike assigning `X509_V_OK`, it
   * keeps an earlier error that was accepted but not cleared. Returns true, for the callback.
   */
  waive(): true {
    const frame = frameOf(this);
    native.frameSetError(frame, native.frameStandingError(frame));
    return true;
  }

  /**
   * Makes the verification fail with `error`, whatever any callback returns from now on. `cause`
   * becomes the cause of the `VerifyError`. Returns false, for the callback to return.
   */
  reject(error: number = constants.X509_V_ERR_APPLICATION_VERIFICATION, cause?: unknown): false {
    const { frame, lender } = loanOf(this);
    native.frameFail(frame, checkCount('error', error, 1));
    native.frameSetError(frame, error);
    lender.isRejected = true;
    if (cause !== undefined) lender.reason ??= { cause };
    return false;
  }

  /**
   * Offers more certificates for building the chain.
   *
   * @throws `ERR_INVALID_STATE` except in a cert verify callback, before {@link verifyCert}.
   */
  addUntrusted(certs: Certs): this {
    const { frame } = certVerifyLoanOf(this, 'addUntrusted');
    native.frameAddUntrusted(frame, parseChain(readIntermediates(certs, 'certs'), 'certs'));
    return this;
  }

  /**
   * Replaces the certificates for building the chain (`X509_STORE_CTX_set0_untrusted`).
   *
   * @throws `ERR_INVALID_STATE` except in a cert verify callback, before {@link verifyCert}.
   */
  setUntrusted(certs: Certs): this {
    const { frame } = certVerifyLoanOf(this, 'setUntrusted');
    native.frameSetUntrusted(frame, parseChain(readIntermediates(certs, 'certs'), 'certs'));
    return this;
  }

  /**
   * Trusts `certs` alone in this verification, in the place of the store's certificates and of its
   * `getIssuer` and `lookupCerts` hooks (`X509_STORE_CTX_set0_trusted_stack`). CRLs still come from
   * the store, and so does the anchor of a separate CRL signer.
   *
   * @throws `ERR_INVALID_STATE` except in a cert verify callback, before {@link verifyCert}.
   */
  setTrusted(certs: Certs): this {
    const { frame } = certVerifyLoanOf(this, 'setTrusted');
    native.frameSetTrusted(frame, readBlocks(certs, 'certs', WANT_CERTS).map(parseCert));
    return this;
  }

  /**
   * For a cert verify callback that has verified the chain by other means, and so does not call
   * {@link verifyCert}: records it, unchecked, as the chain of the result or the `verifiedChain`.
   *
   * @throws `ERR_INVALID_ARG_VALUE` unless it starts with {@link cert}, and `ERR_INVALID_STATE`
   * outside a cert verify callback or if there is a chain already.
   */
  setVerifiedChain(chain: Certs): this {
    const { frame } = certVerifyLoanOf(this, 'setVerifiedChain');
    native.frameSetVerifiedChain(frame, readChain(chain, 'chain'));
    return this;
  }

  /**
   * Offers more CRLs, which count only under `X509_V_FLAG_CRL_CHECK`. As in C they are preferred to
   * the store's. A function is asked about each certificate instead, and OpenSSL takes the best of
   * its CRLs and the store's.
   *
   * @throws `ERR_INVALID_STATE` except in a cert verify callback, before {@link verifyCert}.
   */
  addCrls(crls: Crls | CrlSource): this {
    const { frame, lender } = certVerifyLoanOf(this, 'addCrls');
    if (typeof crls === 'function') lender.crlSources.push(crls);
    else native.frameAddCrls(frame, readCrlHandles(crls, 'crls'));
    return this;
  }

  /**
   * Lets {@link verifyCert} try up to `count` paths, from 1 to 1024; see `searchPaths`. Unset, it
   * tries one, as OpenSSL does.
   *
   * @throws `ERR_INVALID_STATE` except in a cert verify callback, before {@link verifyCert}.
   */
  setMaxPaths(count: number): this {
    const { lender } = unstartedLoanOf(this, 'setMaxPaths');
    lender.maxPaths = checkInteger('count', count, 1, 1024);
    return this;
  }

  /** What {@link setMaxPaths} set, or 1. */
  get maxPaths(): number {
    return loanOf(this).lender.maxPaths;
  }

  /**
   * Runs the built-in procedure, with the verify callback.
   *
   * @throws `ERR_INVALID_STATE` outside a cert verify callback, and the second time.
   * @see {@link https://docs.openssl.org/3.0/man3/X509_verify_cert/ X509_verify_cert}
   */
  verifyCert(): boolean {
    const { frame, lender } = unstartedLoanOf(this, 'verifyCert');
    return lender.next ? lender.next() : lender.verifyCert(this, frame);
  }
}
