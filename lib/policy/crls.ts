import type { X509Certificate } from 'node:crypto';
import { checkBoolean, checkOptions, invalidValue } from '../arguments.js';
import {
  constants,
  type Crl,
  crlUris,
  readCrls,
  type StoreContext,
  type VerifyCallback,
} from '../core.js';
import type { CertVerifyPolicy } from './compose.js';
import { configured } from './configured.js';
import { FETCH_OPTIONS, Fetcher, type FetchOptions, type Resource } from './fetcher.js';
import { cannotWaitFor, type Haul, Hauls } from './haul.js';
import { descendsFromLast } from './links.js';
import { NO_ANCHOR_ERRORS } from './trust-errors.js';

export interface CrlFetchOptions extends FetchOptions {
  /** Whether a certificate with no current CRL is refused (`hard`) or passes. Unset, `hard`. */
  failure?: 'hard' | 'soft';
  /** Checks the peer's certificate alone. Unset, every certificate below the trust anchor. */
  leafOnly?: boolean;
}

const HOUR = 3_600_000;

const CRLS: Resource<Crl> = {
  maxBytes: 16 * 1024 * 1024,
  cacheBytes: 64 * 1024 * 1024,
  parse: readCrls,
  expiryOf: (crls) =>
    crls.reduce(
      (min, crl) => Math.min(min, crl.nextUpdate?.getTime() ?? Date.now() + HOUR),
      Infinity,
    ),
};

const NO_CURRENT_CRL = [
  constants.X509_V_ERR_UNABLE_TO_GET_CRL,
  constants.X509_V_ERR_CRL_HAS_EXPIRED,
  constants.X509_V_ERR_CRL_NOT_YET_VALID,
  constants.X509_V_ERR_DIFFERENT_CRL_SCOPE,
];

/** A CRL that a verification did without, on condition that it is fetched. */
interface Need {
  readonly uri: string;
  readonly depth: number;
  readonly error: number;
}

/** One attempt at a verification. */
class CrlCheck {
  readonly #fetcher: Fetcher<Crl>;
  readonly #haul: Haul<Crl>;
  readonly #isSoft: boolean;
  readonly #needs: Need[] = [];
  #isAnchored = true;

  constructor(fetcher: Fetcher<Crl>, haul: Haul<Crl>, isSoft: boolean) {
    this.#fetcher = fetcher;
    this.#haul = haul;
    this.#isSoft = isSoft;
  }

  run(ctx: StoreContext, next: () => boolean): boolean {
    // For each certificate only what it names itself, or a CA could choose the CRL that judges it.
    ctx.addCrls((cert) => this.#crlsFor(cert));
    const delegate = ctx.verifyCallback ?? ((preverifyOk) => preverifyOk);
    ctx.verifyCallback = (preverifyOk, step) => this.#judge(preverifyOk, step, delegate);
    // OpenSSL checks signatures after CRLs, so until then an address may come from anyone.
    if (!next()) {
      // A stale or forged CRL that lists the peer must not lock it out for good.
      const isRevoked = ctx.error === constants.X509_V_ERR_CERT_REVOKED;
      if (isRevoked && this.#needs.length > 0 && descendsFromLast(ctx.chain)) void this.#fetch();
      return false;
    }
    if (this.#needs.length === 0) return true;
    const fetching = this.#fetch();
    if (ctx.ssl?.canRetryVerify) {
      ctx.ssl.retryVerify(fetching);
      return false;
    }
    const need = this.#needs.find(({ error }) => !this.#tolerates(error));
    if (need === undefined) return true;
    ctx.errorDepth = need.depth;
    return ctx.reject(need.error, cannotWaitFor(need.uri));
  }

  #crlsFor(cert: X509Certificate): Crl[] {
    return crlUris(cert).flatMap((uri) => {
      const own = this.#haul.found.get(uri) ?? [];
      const cached = this.#fetcher.cached(uri);
      if (own.length > 0 || cached === undefined) return own;
      // OpenSSL sees for itself that a CRL is stale, unless it has no next update.
      return cached.items.filter((crl) => Date.now() < cached.expiry || crl.nextUpdate !== null);
    });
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

    const planned = this.#needs.find((need) => need.depth === depth)?.uri;
    const uri = planned ?? this.#haul.choose(crlUris(cert), this.#needs.length);
    if (uri !== undefined) this.#needs.push({ uri, depth, error });
    if (uri !== undefined || this.#tolerates(error)) return ctx.waive();
    const answer = delegate(false, ctx) as unknown;
    if (answer !== false || this.#haul.failure === undefined) return answer as boolean;
    return ctx.reject(error, this.#haul.failure);
  }

  #tolerates(error: number): boolean {
    return this.#isSoft && NO_CURRENT_CRL.includes(error) && !this.#haul.isRationed;
  }

  #fetch(): Promise<unknown> {
    return Promise.all(
      this.#needs.map(({ uri }) => this.#haul.keep(uri, this.#fetcher.refresh(uri))),
    );
  }
}

/**
 * Checks revocation with CRLs from the certificates' distribution points, each cached until its next
 * update. A server cannot wait for one: it counts as missing until its download has ended.
 */
export function fetchCrls(options: CrlFetchOptions = {}): CertVerifyPolicy {
  checkOptions('options', options, [...FETCH_OPTIONS, 'failure', 'leafOnly']);
  const { failure = 'hard', leafOnly = false } = options;
  if (!['hard', 'soft'].includes(failure)) throw invalidValue('failure', 'hard or soft', failure);
  const wholeChain = checkBoolean('leafOnly', leafOnly) ? 0 : constants.X509_V_FLAG_CRL_CHECK_ALL;
  const fetcher = new Fetcher(CRLS, options);
  const hauls = new Hauls(fetcher);
  return configured(['fetchCrls', options], (ctx, next = () => ctx.verifyCert()) => {
    ctx.param.setFlags(constants.X509_V_FLAG_CRL_CHECK | wholeChain);
    return new CrlCheck(fetcher, hauls.of(ctx), failure === 'soft').run(ctx, next);
  });
}
