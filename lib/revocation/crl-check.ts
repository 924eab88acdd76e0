// One attempt at a verification under fetchCrls.
import type { X509Certificate } from 'node:crypto';
import { constants, type Crl, crlUris, type StoreContext, type VerifyCallback } from '../core.js';
import { NO_ANCHOR_ERRORS } from '../verify/trust-errors.js';
import type { CrlCache } from './crl-cache.js';
import { CrlLookup } from './crl-lookup.js';
import { CrlPlan, type Need, type Prospect } from './crl-plan.js';
import type { DistributionPoint } from './distribution-point.js';
import { isHttpUri } from '../download/download.js';
import {
  cannotWaitError,
  type FetchError,
  fetchError,
  isLimitError,
  noHttpUriError,
} from '../download/reporter.js';
import { refuse, retryAfter, stateOf } from '../download/retry.js';

const { X509_V_ERR_CERT_REVOKED, X509_V_ERR_CRL_SIGNATURE_FAILURE, X509_V_ERR_UNABLE_TO_GET_CRL } =
  constants;

const NO_CURRENT_CRL = [
  X509_V_ERR_UNABLE_TO_GET_CRL,
  constants.X509_V_ERR_CRL_HAS_EXPIRED,
  constants.X509_V_ERR_CRL_NOT_YET_VALID,
  constants.X509_V_ERR_DIFFERENT_CRL_SCOPE,
];

/** OpenSSL checks a CRL's signer with the peer's parameters, as if it were the peer. */
const ABOUT_THE_PEER = [
  constants.X509_V_ERR_HOSTNAME_MISMATCH,
  constants.X509_V_ERR_IP_ADDRESS_MISMATCH,
  constants.X509_V_ERR_EMAIL_MISMATCH,
  constants.X509_V_ERR_INVALID_PURPOSE,
];

const OTHER_CLOCK = constants.X509_V_FLAG_NO_CHECK_TIME | constants.X509_V_FLAG_USE_CHECK_TIME;

const needOf = (lookup: CrlLookup): Need => ({ lookup, kind: 'complete', uris: lookup.uris });

const isFetched = ({ current }: DistributionPoint): boolean => current.length > 0;

function isAboutCrl(step: StoreContext): boolean {
  const { error } = step;
  if (NO_CURRENT_CRL.includes(error) || error === X509_V_ERR_CRL_SIGNATURE_FAILURE) return true;
  return step.currentCrl !== null && error !== X509_V_ERR_CERT_REVOKED;
}

/** Why there is no CRL, if no download has failed. */
function gapIn({ uris }: Need): FetchError {
  const uri = uris.find(isHttpUri);
  if (uri === undefined) return noHttpUriError('CRL distribution point', uris);
  const message = `the CRLs at ${uris.join(', ')} do not cover the certificate, or not every reason`;
  return fetchError('ERR_CRL_SCOPE', message, uri);
}

export class CrlCheck {
  readonly #ctx: StoreContext;
  readonly #cache: CrlCache;
  readonly #isSoft: boolean;
  readonly #plan: CrlPlan;
  /** The latest for each certificate, by its fingerprint. */
  readonly #lookups = new Map<string, CrlLookup>();
  /** Those of the chain that decides, as opposed to the trial runs of a search for a path. */
  readonly #judged = new Set<CrlLookup>();
  readonly #revoked = new Set<CrlLookup>();
  /** The causes that no download has reported. */
  readonly #gaps = new Map<CrlLookup, FetchError>();
  /** The first error that was waived only to see whether the chain is worth a download. */
  #pendingRefusal: { error: number; depth: number; cause: Error } | undefined;
  #isAnchored = true;

  constructor(ctx: StoreContext, cache: CrlCache, isSoft: boolean) {
    this.#ctx = ctx;
    this.#cache = cache;
    this.#isSoft = isSoft;
    const tried = stateOf(ctx, cache, () => new Map<string, DistributionPoint>());
    this.#plan = new CrlPlan(cache, tried, ctx.canRetryVerify);
  }

  run(next: () => boolean): boolean {
    const ctx = this.#ctx;
    const signers = this.#cache.separateSigners.all;
    if (signers.length > 0) ctx.addUntrusted(signers);
    ctx.addCrls((cert, stored, step) => this.#lookUp(cert, stored, step));
    const delegate: VerifyCallback = ctx.verifyCallback ?? ((preverifyOk) => preverifyOk);
    const judge: VerifyCallback = (preverifyOk, step) =>
      preverifyOk ? this.#onPassed(step, delegate) : this.#onError(step, delegate);
    const trial: VerifyCallback = (preverifyOk, step) =>
      (!preverifyOk && this.#wouldWaive(step) && step.waive()) ||
      (delegate.trial?.(preverifyOk, step) ?? preverifyOk);
    ctx.verifyCallback = Object.assign(judge, { trial });
    return this.#conclude(next());
  }

  #conclude(isAccepted: boolean): boolean {
    const ctx = this.#ctx;
    const isTrusted = (lookup: CrlLookup): boolean =>
      (isAccepted && !lookup.isCrlPath) || lookup.isVouchedFor;
    const trusted = [...this.#judged].filter(isTrusted);
    for (const lookup of trusted) this.#keepFresh(lookup);
    // Even after a refusal, or a stale or forged CRL would lock a peer out for good.
    const downloads = this.#plan.start(isTrusted);
    const mayChange = isAccepted || trusted.some((lookup) => this.#revoked.has(lookup));
    if (this.#plan.canWait && !this.#plan.isEmpty && mayChange) return retryAfter(ctx, downloads);

    for (const [lookup, gap] of this.#gaps) {
      if (isTrusted(lookup)) this.#cache.downloader.reporter.report(gap);
    }
    const refusal = this.#pendingRefusal;
    if (!isAccepted || refusal === undefined) return isAccepted;
    ctx.errorDepth = refusal.depth;
    return ctx.reject(refusal.error, refusal.cause);
  }

  #lookUp(cert: X509Certificate, stored: readonly Crl[], step: StoreContext): Crl[] {
    // A CRL's signer often names no address, but has the same issuer as the CA that it signs for.
    const siblings = step.isCrlPath
      ? this.#ctx.chain.filter((ca) => ca.issuer === cert.issuer)
      : [];
    const moreUris = crlUris(cert).length > 0 ? [] : siblings.flatMap(crlUris);
    const find = this.#plan.find.bind(this.#plan);
    const lookup = new CrlLookup(step, { cert, stored, moreUris }, this.#cache, find);
    // OpenSSL asks again for each part of a CRL that is split by reason.
    this.#lookups.set(`${String(step.isCrlPath)} ${cert.fingerprint256}`, lookup);
    return lookup.crls(this.#isSoft);
  }

  #lookupAt({ currentCert, isCrlPath }: StoreContext): CrlLookup | undefined {
    return this.#lookups.get(`${String(isCrlPath)} ${currentCert?.fingerprint256 ?? ''}`);
  }

  /** No CRL speaks for the anchor, though `X509_V_FLAG_CRL_CHECK_ALL` asks for one. */
  #isAtAnchor(step: StoreContext): boolean {
    return this.#isAnchored && step.errorDepth === step.chain.length - 1;
  }

  #isIrrelevant(step: StoreContext): boolean {
    if (step.isCrlPath && ABOUT_THE_PEER.includes(step.error)) return true;
    return NO_CURRENT_CRL.includes(step.error) && this.#isAtAnchor(step);
  }

  #wouldWaive(step: StoreContext): boolean {
    if (this.#isIrrelevant(step)) return true;
    const lookup = this.#lookupAt(step);
    if (lookup === undefined || !isAboutCrl(step)) return false;
    const prospect = this.#plan.prospect(needOf(lookup));
    return prospect.uri !== undefined || this.#forgives(step.error, prospect);
  }

  #onError(step: StoreContext, delegate: VerifyCallback): boolean {
    if (NO_ANCHOR_ERRORS.includes(step.error)) this.#isAnchored = false;
    if (this.#isIrrelevant(step)) return step.waive();
    const lookup = this.#lookupAt(step);
    if (lookup === undefined) {
      // The `crls` option or a hook has answered in our place.
      return this.#forgives(step.error, {}) ? step.waive() : delegate(false, step);
    }
    if (isAboutCrl(step)) return this.#onLack(step, needOf(lookup), delegate);
    if (step.error === X509_V_ERR_CERT_REVOKED) {
      this.#judged.add(lookup);
      this.#revoked.add(lookup);
      // A delta that we do not have yet may lift a hold.
      const prospects = this.#missingDeltas(lookup, step).map(({ need }) => this.#plan.add(need));
      if (this.#plan.canWait && prospects.some(({ uri }) => uri !== undefined)) return step.waive();
    }
    return delegate(false, step);
  }

  /** Raises what OpenSSL does not: a listing in a CRL that it passed over, and a missing delta. */
  #onPassed(step: StoreContext, delegate: VerifyCallback): boolean {
    const lookup = this.#lookupAt(step);
    if (lookup === undefined || this.#isAtAnchor(step)) return delegate(true, step);
    this.#judged.add(lookup);
    if (!this.#revoked.has(lookup) && lookup.isListed()) {
      step.error = X509_V_ERR_CERT_REVOKED;
      const answer = this.#onError(step, delegate) as unknown;
      if (answer !== true) return answer as boolean;
    }
    if (lookup.basesWithDeltas.length === 0 && !lookup.deltaPoints.some(isFetched)) {
      // Without its base a delta clears nobody, but it may list the certificate.
      this.#plan.add({ lookup, kind: 'delta', uris: lookup.ownDeltaUris });
    }
    for (const { need, error } of this.#missingDeltas(lookup, step)) {
      step.error = error;
      const answer = this.#onLack(step, need, delegate) as unknown;
      if (answer !== true) return answer as boolean;
    }
    return delegate(true, step);
  }

  #missingDeltas(lookup: CrlLookup, step: StoreContext): { need: Need; error: number }[] {
    return lookup.basesWithDeltas.flatMap(({ base, uris }) => {
      const anyTime = (step.param.flags & OTHER_CLOCK) !== 0;
      const deltas = lookup.deltasBeside(base);
      const current = deltas.filter(({ isCurrent }) => isCurrent || anyTime);
      if (current.some((delta) => delta.isDeltaOf(base))) return [];
      if (!uris.some(isHttpUri)) {
        // The CA's own choice, which no attacker can bring about, and a delta is optional.
        this.#gaps.set(lookup, noHttpUriError('delta CRL', uris));
        return [];
      }
      // A current delta that does not fit calls for a later base.
      const need: Need = current.length > 0 ? needOf(lookup) : { lookup, kind: 'delta', uris };
      if (deltas.length > current.length && current.length === 0) {
        return [{ need, error: constants.X509_V_ERR_CRL_HAS_EXPIRED }];
      }
      const isForged = lookup.deltaPoints.some(({ unverified }) =>
        unverified.some((delta) => delta.isDeltaOf(base)),
      );
      const error = isForged ? X509_V_ERR_CRL_SIGNATURE_FAILURE : X509_V_ERR_UNABLE_TO_GET_CRL;
      return [{ need, error }];
    });
  }

  /** The current error would go away with a better CRL from one of the addresses of `need`. */
  #onLack(step: StoreContext, need: Need, delegate: VerifyCallback): boolean {
    const { error } = step;
    this.#judged.add(need.lookup);
    const prospect = this.#plan.add(need);
    const { uri, failure } = prospect;
    if (uri !== undefined && this.#plan.canWait) return step.waive();
    const isForgiven = this.#forgives(error, prospect);
    if (!isForgiven) {
      const answer = delegate(false, step) as unknown;
      if (answer !== false) return answer as boolean;
    }
    if (uri === undefined) {
      const cause = failure ?? (NO_CURRENT_CRL.includes(error) ? gapIn(need) : undefined);
      const wasReported = failure !== undefined && failure.uri !== null;
      if (cause && !wasReported) this.#gaps.set(need.lookup, cause);
      if (!isForgiven) return refuse(step, error, cause);
    } else if (!isForgiven) {
      const depth = step.isCrlPath ? 0 : step.errorDepth;
      this.#pendingRefusal ??= {
        error,
        depth,
        cause: failure ?? cannotWaitError(uri, '; see preload'),
      };
    }
    return step.waive();
  }

  #forgives(error: number, { failure }: Prospect): boolean {
    return this.#isSoft && NO_CURRENT_CRL.includes(error) && !isLimitError(failure);
  }

  /** Marks its points as in use, and plans a download where all of them have grown old. */
  #keepFresh(lookup: CrlLookup): void {
    const by = this.#plan.canWait ? 'waiting' : 'not waiting';
    const needs = [
      ...(lookup.hasCurrentStoredCrl ? [] : [needOf(lookup)]),
      ...lookup.basesWithDeltas.map(({ uris }): Need => ({ lookup, kind: 'delta', uris })),
    ];
    for (const need of needs) {
      const { kind, uris } = need;
      const points = uris
        .filter((uri) => this.#cache.find(uri, kind)?.records.length)
        .map((uri) => this.#cache.use(uri, kind, lookup.demand(by, kind, uris)));
      // While its address is down, a CRL that is still current spares the handshake the wait.
      const isFresh = ({ current, fetchedAt, backoff }: DistributionPoint): boolean =>
        current.length > 0 &&
        (Date.now() - fetchedAt <= this.#cache.maxAge || backoff.error !== undefined);
      if (points.length > 0 && !points.some(isFresh)) this.#plan.add(need);
    }
  }
}
