import { checkBoolean, checkOptions, invalidValue } from '../arguments.js';
import {
  constants,
  type Crl,
  crlUris,
  readCrls,
  type StoreContext,
  type VerifyCallback,
} from '../core.js';
import { LruMap } from '../lru-map.js';
import type { CertVerifyPolicy } from './compose.js';
import { configured } from './configured.js';
import { FETCH_OPTIONS, Fetcher, type FetchOptions, type Resource } from './fetcher.js';
import { cannotWaitFor, type Haul, Hauls } from './haul.js';
import { descendsFromLast } from './links.js';

export interface CrlFetchOptions extends FetchOptions {
  /** Whether a certificate with no current CRL is refused (`hard`) or passes. Unset, `hard`. */
  failure?: 'hard' | 'soft';
  /** Checks the peer's certificate alone. Unset, every certificate below the trust anchor. */
  leafOnly?: boolean;
}

const HOUR = 3_600_000;
const REMEMBERED_ISSUERS = 1000;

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

class CrlCheck {
  readonly #fetcher: Fetcher<Crl>;
  readonly #hauls: Hauls<Crl>;
  readonly #isSoft: boolean;
  /** By a leaf's issuer, the addresses in the CA certificates of its last verified chain. */
  readonly #caUris = new LruMap<string, string[]>(REMEMBERED_ISSUERS);

  constructor(options: FetchOptions, isSoft: boolean) {
    this.#fetcher = new Fetcher(CRLS, options);
    this.#hauls = new Hauls(this.#fetcher);
    this.#isSoft = isSoft;
  }

  run(ctx: StoreContext, next: () => boolean): boolean {
    const haul = this.#hauls.of(ctx);
    const { cert } = ctx;
    // Not the addresses in whatever else the peer sent, or it could choose the CRLs that judge it.
    const known = [...crlUris(cert), ...(this.#caUris.get(cert.issuer) ?? [])];
    ctx.addCrls([haul.items, known.flatMap((uri) => this.#fetcher.cached(uri) ?? [])]);
    const needs: Need[] = [];
    ctx.verifyCallback = this.#intercept(ctx.verifyCallback, haul, needs);
    // OpenSSL checks signatures after CRLs, so only now is an address known to come from a CA.
    if (!next()) return false;
    this.#caUris.set(cert.issuer, ctx.chain.slice(1).flatMap(crlUris));

    const [need] = needs;
    if (need === undefined) return true;
    const fetching = Promise.all(needs.map(({ uri }) => haul.fetch(uri)));
    if (ctx.ssl?.canRetryVerify) {
      ctx.ssl.retryVerify(fetching);
      return false;
    }
    if (this.#isSoft) return true;
    ctx.errorDepth = need.depth;
    return ctx.reject(need.error, cannotWaitFor(need.uri));
  }

  #intercept(callback: VerifyCallback | null, haul: Haul<Crl>, needs: Need[]): VerifyCallback {
    const delegate = callback ?? ((preverifyOk) => preverifyOk);
    return (preverifyOk, ctx) => {
      const { currentCert: cert, error, errorDepth: depth } = ctx;
      if (preverifyOk || cert === null || ctx.isCrlPath) return delegate(preverifyOk, ctx);
      const uris = crlUris(cert);
      if (!NO_CURRENT_CRL.includes(error)) {
        // A forged or unusable CRL must not stay in the cache, and lock the peer out.
        const isAboutCrl = ctx.currentCrl !== null && error !== constants.X509_V_ERR_CERT_REVOKED;
        if (isAboutCrl) this.#forgetIfSigned(ctx, uris);
        return delegate(false, ctx);
      }
      if (isAnchor(ctx)) return ctx.waive();
      if (needs.some((need) => need.depth === depth)) return ctx.waive();
      this.#forgetIfSigned(ctx, uris);
      const uri = haul.choose(uris, needs.length);
      if (uri !== undefined) needs.push({ uri, depth, error });
      if (uri !== undefined || this.#isSoft) return ctx.waive();
      const answer = delegate(false, ctx) as unknown;
      if (answer !== false || haul.failure === undefined) return answer as boolean;
      return ctx.reject(error, haul.failure);
    };
  }

  /** Anyone can make a certificate that names an address, and so could empty the cache. */
  #forgetIfSigned({ chain, errorDepth }: StoreContext, uris: readonly string[]): void {
    if (!descendsFromLast(chain.slice(errorDepth))) return;
    for (const uri of uris) this.#fetcher.forget(uri);
  }
}

/** No CRL speaks for the top of a chain, though `X509_V_FLAG_CRL_CHECK_ALL` asks for one. */
function isAnchor({ chain, errorDepth }: StoreContext): boolean {
  return errorDepth === chain.length - 1;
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
  const check = new CrlCheck(options, failure === 'soft');
  return configured(['fetchCrls', options], (ctx, next = () => ctx.verifyCert()) => {
    ctx.param.setFlags(constants.X509_V_FLAG_CRL_CHECK | wholeChain);
    return check.run(ctx, next);
  });
}
