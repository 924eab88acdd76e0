import type { X509Certificate } from 'node:crypto';
import { checkBoolean, checkCount, checkOptions, invalidType } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import { LruMap } from '../base/lru-map.js';
import { constants, type OcspOptions, ocspUris, Ssl, VerifyError } from '../core.js';
import type { CertVerifyPolicy } from '../policy/compose.js';
import { configured, withRevision } from '../policy/configured.js';
import { descendsFromLast, isIssuedBy } from '../policy/links.js';
import { describeRevocation } from '../policy/staple.js';
import { isHttpUri } from '../download/download.js';
import { isFalseAnswer, OcspCache, OcspEntry } from './ocsp-cache.js';
import { FETCH_OPTIONS, type FetchOptions, isSoftFailure } from '../download/options.js';
import {
  cannotWaitError,
  type FetchError,
  fetchError,
  isLimitError,
  noHttpUriError,
} from '../download/reporter.js';
import { retryAfter, stateOf } from '../download/retry.js';

/** The options of {@link fetchOcsp}. */
export interface OcspFetchOptions extends FetchOptions, OcspOptions {
  /** Whether a certificate with no fresh response is refused (`hard`) or passes. Unset, `hard`. */
  failure?: 'hard' | 'soft';
  /** Checks the peer's certificate alone. Unset, also each intermediate that names a responder. */
  leafOnly?: boolean;
}

/** What {@link fetchOcsp} returns. */
export type OcspPolicy = CertVerifyPolicy & {
  /**
   * For a server's `authorize` option, where it can wait for the responder, and also sees resumed
   * sessions. It resolves to false for a client that is refused, or that has no verified
   * certificate, and the server's `'tlsClientError'` has the reason.
   *
   * @throws `ERR_INVALID_ARG_TYPE` unless it is given an {@link Ssl}.
   */
  readonly authorize: (ssl: Ssl) => Promise<boolean>;
};

type Chain = readonly X509Certificate[];

/** Null lets the certificate pass. */
type Verdict = { readonly error: number; readonly cause: Error } | null;

const isVerdict = (value: Verdict | OcspEntry): value is Verdict => !(value instanceof OcspEntry);

const MAX_REMEMBERED_ISSUERS = 1000;

class OcspCheck {
  readonly #cache: OcspCache;
  readonly #isSoft: boolean;
  readonly #leafOnly: boolean;
  /** A resumed session has no chain, so we keep the CAs of earlier ones, by the issuer's name. */
  readonly #issuers = new LruMap<string, Chain[]>(MAX_REMEMBERED_ISSUERS);

  constructor(cache: OcspCache, isSoft: boolean, leafOnly: boolean) {
    this.#cache = cache;
    this.#isSoft = isSoft;
    this.#leafOnly = leafOnly;
  }

  /** By depth. An entry stands for a verdict that the responder has yet to give. */
  begin(chain: Chain, canWait: boolean): (Verdict | OcspEntry)[] {
    return chain.slice(0, this.#leafOnly ? 1 : undefined).map((cert, depth) => {
      const issuer = chain[depth + 1];
      if (issuer === undefined) return depth > 0 || isIssuedBy(cert, cert) ? null : this.noIssuer();
      const uris = ocspUris(cert);
      if (depth > 0 && uris.length === 0) return null;
      if (!uris.some(isHttpUri)) return this.#unanswerable(noHttpUriError('OCSP responder', uris));
      const entry = this.#cache.entryFor(cert, issuer);
      const answer = entry.freshAnswer;
      // Without a next update, there is always newer information to be had.
      const isSettled = answer && answer.status !== 'unknown' && answer.nextUpdate !== null;
      if (canWait) return isSettled ? this.#verdictOf(entry, true) : entry;
      if (Date.now() >= entry.dueAt) void this.#cache.refresh(entry, false);
      return this.#verdictOf(entry, answer !== undefined);
    });
  }

  /** Never rejects. */
  finish(begun: readonly (Verdict | OcspEntry)[]): Promise<Verdict[]> {
    const verdicts = begun.map(async (each) => {
      if (isVerdict(each)) return each;
      await this.#cache.refresh(each, true);
      return this.#verdictOf(each, each.backoff.error === undefined);
    });
    return Promise.all(verdicts);
  }

  noIssuer(): Verdict {
    const message = 'there is no issuer to check an OCSP response against';
    return this.#unanswerable(fetchError('ERR_OCSP_NO_ISSUER', message));
  }

  chainOf(ssl: Ssl, cert: X509Certificate): Chain {
    const chain = ssl.verifiedChain;
    const known = this.#issuers.get(cert.issuer) ?? [];
    if (chain.length > 0) {
      const others = known.filter(([ca]) => ca?.fingerprint256 !== chain[1]?.fingerprint256);
      this.#issuers.set(cert.issuer, [chain.slice(1), ...others], others.length + 1);
      return chain;
    }
    const above = known.find(([issuer]) => issuer && isIssuedBy(cert, issuer));
    return above ? [cert, ...above] : chainFrom(cert, ssl.context.store.certificates);
  }

  #verdictOf({ answer, freshAnswer, backoff, uris }: OcspEntry, isFresh: boolean): Verdict {
    if (answer?.status === 'revoked') {
      const cause = codedError('ERR_OCSP_REVOKED', describeRevocation(answer));
      return { error: constants.X509_V_ERR_CERT_REVOKED, cause };
    }
    if (answer?.status === 'good' && isFresh) return null;
    const cause = backoff.error ?? cannotWaitError(uris.join(', '), '; a server needs authorize');
    if (freshAnswer?.status === 'unknown' || cause.code === 'ERR_OCSP_UNKNOWN') {
      return { error: constants.X509_V_ERR_OCSP_CERT_UNKNOWN, cause };
    }
    const isForgiven = this.#isSoft && !isFalseAnswer(cause) && !isLimitError(cause);
    if (isForgiven) {
      // Unlike a failed download, nothing else tells of this.
      if (cause !== backoff.error) this.#cache.downloader.reporter.report(cause);
      return null;
    }
    const { X509_V_ERR_OCSP_VERIFY_FAILED, X509_V_ERR_OCSP_VERIFY_NEEDED } = constants;
    const wasAnswered = cause.code.startsWith('ERR_OCSP_');
    return {
      error: wasAnswered ? X509_V_ERR_OCSP_VERIFY_FAILED : X509_V_ERR_OCSP_VERIFY_NEEDED,
      cause,
    };
  }

  #unanswerable(cause: FetchError): Verdict {
    this.#cache.downloader.reporter.report(cause);
    return this.#isSoft ? null : { error: constants.X509_V_ERR_OCSP_VERIFY_NEEDED, cause };
  }
}

function chainFrom(cert: X509Certificate, trusted: Chain): Chain {
  const issuer = trusted.find((ca) => ca.subject === cert.issuer && isIssuedBy(cert, ca));
  if (issuer === undefined || issuer.fingerprint256 === cert.fingerprint256) return [cert];
  return [
    cert,
    ...chainFrom(
      issuer,
      trusted.filter((ca) => ca !== issuer),
    ),
  ];
}

/** A revocation says more than a responder that is down. */
function refusalIn(verdicts: readonly Verdict[]): (Verdict & { depth: number }) | undefined {
  const refusals = verdicts.flatMap((verdict, depth) => (verdict ? [{ ...verdict, depth }] : []));
  return refusals.find(({ error }) => error === constants.X509_V_ERR_CERT_REVOKED) ?? refusals[0];
}

/**
 * Asks the OCSP responder that each certificate names, once the chain has verified, and keeps each
 * response until its next update. As a cert verify callback it waits in a client's handshake and in
 * `verifyAsync`. A server cannot wait there, and passes `authorize` to `attach` instead.
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function fetchOcsp(options: OcspFetchOptions = {}): OcspPolicy {
  const known = [...FETCH_OPTIONS, 'failure', 'leafOnly', 'clockSkew', 'maxAge'] as const;
  checkOptions('options', options, known);
  const freshness: OcspOptions = {};
  for (const name of ['clockSkew', 'maxAge'] as const) {
    const value = options[name] ?? null;
    if (value !== null) freshness[name] = checkCount(name, value);
  }
  const leafOnly = checkBoolean('leafOnly', options.leafOnly ?? false);
  const cache = new OcspCache(options, freshness);
  const check = new OcspCheck(cache, isSoftFailure(options.failure), leafOnly);

  const policy: CertVerifyPolicy = (ctx, next = () => ctx.verifyCert()) => {
    if (!next()) return false;
    const { chain } = ctx;
    const key = chain.map((cert) => cert.fingerprint256).join();
    const answered = stateOf(ctx, check, () => new Map<string, Verdict[]>());
    // A callback may have waived a bad signature, or accepted the peer without building a chain.
    const isChain = chain.length > 0 && descendsFromLast(chain);
    const verdicts =
      answered.get(key) ?? (isChain ? check.begin(chain, ctx.canRetryVerify) : [check.noIssuer()]);
    if (!verdicts.every(isVerdict)) {
      return retryAfter(
        ctx,
        check.finish(verdicts).then((all) => answered.set(key, all)),
      );
    }
    const refusal = refusalIn(verdicts);
    if (refusal === undefined) return true;
    if (isChain) ctx.errorDepth = refusal.depth;
    return ctx.reject(refusal.error, refusal.cause);
  };

  withRevision(policy, () => cache.revision);

  async function authorize(ssl: Ssl): Promise<boolean> {
    if (!(ssl instanceof Ssl)) throw invalidType('ssl', 'an Ssl', ssl);
    const cert = ssl.peerCertificate;
    if (cert === null) {
      const detail = 'the peer has no certificate to ask about';
      return ssl.reject(new VerifyError(constants.X509_V_ERR_OCSP_VERIFY_NEEDED, { detail }));
    }
    if (ssl.verifyResult !== constants.X509_V_OK) {
      return ssl.reject(new VerifyError(ssl.verifyResult, { chain: [cert] }));
    }
    const chain = check.chainOf(ssl, cert);
    const refusal = refusalIn(await check.finish(check.begin(chain, true)));
    if (refusal === undefined) return true;
    const { error, depth, cause } = refusal;
    return ssl.reject(new VerifyError(error, { depth, cause, chain }));
  }

  return Object.assign(configured(['fetchOcsp', options], policy), { authorize });
}
