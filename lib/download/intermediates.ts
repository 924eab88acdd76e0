import type { X509Certificate } from 'node:crypto';
import { checkOptions } from '../base/arguments.js';
import { caIssuerUris, constants, type StoreContext } from '../core.js';
import type { CertVerifyPolicy } from '../policy/compose.js';
import { definePolicy } from '../verify/policy.js';
import { NO_ANCHOR_ERRORS } from '../verify/trust-errors.js';
import { urisOrNone } from '../x509/extensions.js';
import { isHttpUri } from './download.js';
import { Downloader, KIB, MIB } from './downloader.js';
import { IssuerCache } from './issuer-cache.js';
import { FETCH_OPTIONS, type FetchOptions } from './options.js';
import { cannotWaitError, type FetchError, limitError, noHttpUriError } from './reporter.js';
import { refuse, retryAfter, stateOf } from './retry.js';

/** What one verification has tried. */
interface Search {
  /** By URI, in the order of trying. One that failed has nothing. */
  readonly found: Map<string, readonly X509Certificate[]>;
  failure?: FetchError;
}

const isAmong = (certs: readonly X509Certificate[], cert: X509Certificate | undefined): boolean =>
  certs.some(({ fingerprint256 }) => fingerprint256 === cert?.fingerprint256);

/** The certificates for which another issuer could mend the refusal, the chain's from the top down. */
function inNeedOfIssuer(ctx: StoreContext, fetched: readonly X509Certificate[]): X509Certificate[] {
  const { chain, error, errorDepth } = ctx;
  // A search reports one path, but the peer may have sent the start of another.
  const unused = ctx.maxPaths > 1 ? ctx.untrusted.filter((cert) => !isAmong(chain, cert)) : [];
  if (NO_ANCHOR_ERRORS.includes(error)) return [...chain.reverse(), ...unused];
  if (errorDepth === 0 && error !== constants.X509_V_ERR_CERT_SIGNATURE_FAILURE) return [];
  return [...chain.filter((_, depth) => isAmong(fetched, chain[depth + 1])).reverse(), ...unused];
}

/**
 * Completes a chain from the "CA Issuers" addresses in its certificates, and verifies again, until
 * one leads to a trust anchor. What is fetched is as untrusted as what the peer sent. It works in a
 * client's handshake and in `verifyAsync`; elsewhere a missing issuer stays an error.
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function fetchIntermediates(options: FetchOptions = {}): CertVerifyPolicy {
  checkOptions('options', options, FETCH_OPTIONS);
  const downloader = new Downloader(options, { maxBytes: 64 * KIB, cacheBytes: MIB });
  const { maxFetches, reporter } = downloader;
  const cache = new IssuerCache(downloader);

  async function fetchInto(search: Search, uri: string): Promise<void> {
    const { certs, error } = await cache.get(uri);
    search.found.set(uri, certs);
    search.failure = error ?? search.failure;
  }

  const build: CertVerifyPolicy = (ctx, next = () => ctx.verifyCert()) => {
    const search = stateOf<Search>(ctx, cache, () => ({ found: new Map() }));
    // OpenSSL takes the first issuer that fits, so the latest must come before those that failed.
    const fetched = [...search.found.values()].reverse().flat();
    if (fetched.length > 0) ctx.setUntrusted([...fetched, ...ctx.untrusted]);
    if (next()) return true;
    if (ctx.wantRetryVerify) return false;

    const uris = inNeedOfIssuer(ctx, fetched).flatMap((cert) =>
      urisOrNone(() => caIssuerUris(cert)),
    );
    // To verify again would change nothing for an address that is being left alone.
    for (const each of uris.filter((address) => !search.found.has(address))) {
      const obstacle = cache.obstacle(each);
      if (obstacle === undefined) continue;
      search.found.set(each, []);
      search.failure = obstacle;
    }
    const uri = uris.find((each) => isHttpUri(each) && !search.found.has(each));
    if (uri === undefined) {
      // None of them helped, and the next download may.
      for (const each of uris) cache.forget(each);
      if (uris.length > 0 && search.found.size === 0) {
        search.failure = reporter.report(noHttpUriError('"CA Issuers" address', uris));
      }
      return refuse(ctx, ctx.error, uris.length > 0 ? search.failure : undefined);
    }
    if (!ctx.canRetryVerify) return ctx.reject(ctx.error, cannotWaitError(uri));
    if (search.found.size < maxFetches) return retryAfter(ctx, fetchInto(search, uri));
    const failure = limitError(`the chain needs more than ${maxFetches} downloads`);
    return ctx.reject(ctx.error, reporter.report(failure));
  };
  return definePolicy(
    { name: 'fetchIntermediates', slot: 'certVerify', configuration: [options], build },
    build,
  );
}
