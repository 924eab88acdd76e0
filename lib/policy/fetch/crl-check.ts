// One attempt at a verification under fetchCrls.
import type { X509Certificate } from 'node:crypto';
import {
  constants,
  type Crl,
  crlUris,
  type StoreContext,
  type VerifyCallback,
} from '../../core.js';
import type { Fetcher } from './fetcher.js';
import { cannotWaitFor, type Downloads } from './downloads.js';
import { descendsFromLast } from '../links.js';
import { NO_ANCHOR_ERRORS } from '../trust-errors.js';

const NO_CURRENT_CRL = [
  constants.X509_V_ERR_UNABLE_TO_GET_CRL,
  constants.X509_V_ERR_CRL_HAS_EXPIRED,
  constants.X509_V_ERR_CRL_NOT_YET_VALID,
  constants.X509_V_ERR_DIFFERENT_CRL_SCOPE,
];

const OTHER_CLOCK = constants.X509_V_FLAG_NO_CHECK_TIME | constants.X509_V_FLAG_USE_CHECK_TIME;

/** An error that is waived for now, on condition that `uri` is fetched. */
interface PendingCrl {
  readonly uri: string;
  readonly depth: number;
  readonly error: number;
}

export class CrlCheck {
  readonly #fetcher: Fetcher<Crl>;
  readonly #downloads: Downloads<Crl>;
  readonly #isSoft: boolean;
  readonly #wanted = new Set<string>();
  readonly #pendingCrls: PendingCrl[] = [];
  #isAnchored = true;

  constructor(fetcher: Fetcher<Crl>, downloads: Downloads<Crl>, isSoft: boolean) {
    this.#fetcher = fetcher;
    this.#downloads = downloads;
    this.#isSoft = isSoft;
  }

  run(ctx: StoreContext, next: () => boolean): boolean {
    // For each certificate only what it names itself, or a CA could choose the CRL that judges it.
    ctx.addCrls((cert) => this.#crlsFor(cert, ctx));
    const delegate = ctx.verifyCallback ?? ((preverifyOk) => preverifyOk);
    ctx.verifyCallback = (preverifyOk, step) => this.#judge(preverifyOk, step, delegate);
    // OpenSSL checks signatures after CRLs, so until then an address may come from anyone.
    const isAccepted = next();
    if (this.#wanted.size === 0) return isAccepted;
    if (!isAccepted) {
      this.#fetchForNextTime(ctx);
      return false;
    }
    const fetching = Promise.all(
      [...this.#wanted].map((uri) => this.#downloads.keep(uri, this.#fetcher.refresh(uri))),
    );
    if (ctx.ssl?.canRetryVerify) {
      ctx.ssl.retryVerify(fetching);
      return false;
    }
    const pending = this.#pendingCrls.find(({ error }) => !this.#tolerates(error));
    if (pending === undefined) return true;
    ctx.errorDepth = pending.depth;
    return ctx.reject(pending.error, cannotWaitFor(pending.uri));
  }

  #crlsFor(cert: X509Certificate, ctx: StoreContext): Crl[] {
    const current: Crl[][] = [];
    const expired: Crl[][] = [];
    for (const uri of crlUris(cert)) {
      const own = this.#downloads.found.get(uri);
      const cached = this.#fetcher.cached(uri);
      if (own?.length) current.push(own);
      else if (cached) (Date.now() < cached.expiry ? current : expired).push(cached.items);
    }
    const old = expired.flat();
    const dated = old.filter((crl) => crl.nextUpdate !== null);
    if (current.length === 0 && old.length > 0) {
      // OpenSSL reports a stale CRL only if it has a next update and the time is the present.
      const goesUnnoticed = dated.length < old.length || (ctx.param.flags & OTHER_CLOCK) !== 0;
      if (goesUnnoticed && this.#plan(cert) === undefined && this.#downloads.hasHitLimit) return [];
    }
    // Under soft failure an old list is better than none.
    return [...current.flat(), ...(this.#isSoft ? old : dated)];
  }

  #judge(preverifyOk: boolean, ctx: StoreContext, delegate: VerifyCallback): boolean {
    if (preverifyOk || ctx.isCrlPath) return delegate(preverifyOk, ctx);
    const { currentCert: cert, error, errorDepth: depth } = ctx;
    if (NO_ANCHOR_ERRORS.includes(error)) this.#isAnchored = false;
    const isMissing = NO_CURRENT_CRL.includes(error);
    const isUnusable = ctx.currentCrl !== null && error !== constants.X509_V_ERR_CERT_REVOKED;
    if (cert === null || !(isMissing || isUnusable)) return delegate(false, ctx);
    // No CRL speaks for the anchor, though X509_V_FLAG_CRL_CHECK_ALL asks for one.
    if (isMissing && this.#isAnchored && depth === ctx.chain.length - 1) return ctx.waive();

    const uri =
      this.#pendingCrls.find((pending) => pending.depth === depth)?.uri ?? this.#plan(cert);
    const willRetry = uri !== undefined && this.#downloads.canWait;
    if (!willRetry && !this.#tolerates(error)) {
      const answer = delegate(false, ctx) as unknown;
      if (answer !== false) return answer as boolean;
      if (uri === undefined) return this.#downloads.refuse(ctx, error);
    }
    if (uri !== undefined) this.#pendingCrls.push({ uri, depth, error });
    return ctx.waive();
  }

  #plan(cert: X509Certificate): string | undefined {
    // In turn, or an address that is dead could hide the others for good.
    const uris = crlUris(cert).sort(
      (one, other) => this.#fetcher.lastAttemptAt(one) - this.#fetcher.lastAttemptAt(other),
    );
    const uri = this.#downloads.choose(uris, this.#wanted);
    if (uri !== undefined) this.#wanted.add(uri);
    return uri;
  }

  #tolerates(error: number): boolean {
    return this.#isSoft && NO_CURRENT_CRL.includes(error) && !this.#downloads.hasHitLimit;
  }

  /** A stale or forged CRL must not lock a peer out for good. */
  #fetchForNextTime(ctx: StoreContext): void {
    if (!descendsFromLast(ctx.chain)) return;
    for (const uri of this.#wanted) {
      if (!this.#isAnchored && this.#fetcher.cached(uri) === undefined) continue;
      this.#fetcher.refresh(uri).catch(() => undefined);
    }
  }
}
