import { checkBoolean, checkMilliseconds, checkOptions } from '../base/arguments.js';
import { constants } from '../core.js';
import type { CertVerifyPolicy } from '../policy/compose.js';
import { configured, withRevision } from '../policy/configured.js';
import { CrlCache } from './crl-cache.js';
import { CrlCheck } from './crl-check.js';
import { type CrlLocations, preloadCrls } from './crl-preload.js';
import { Downloader, MIB } from '../download/downloader.js';
import { FETCH_OPTIONS, type FetchOptions, isSoftFailure } from '../download/options.js';
import { HOUR, keepingAlive } from '../download/timing.js';

/** The options of {@link fetchCrls}. */
export interface CrlFetchOptions extends FetchOptions {
  /** Whether a certificate with no current CRL is refused (`hard`) or passes. Unset, `hard`. */
  failure?: 'hard' | 'soft';
  /** Checks the peer's certificate alone. Unset, every certificate below the trust anchor. */
  leafOnly?: boolean;
  /**
   * Milliseconds after which a CRL is fetched again, though its next update is later. It stays in
   * force if that fails. Unset, an hour.
   */
  maxAge?: number;
  /** Whether a CRL that names a delta CRL counts only together with it. Unset, true. */
  deltas?: boolean;
}

/** What {@link fetchCrls} returns. */
export type CrlPolicy = CertVerifyPolicy & {
  /**
   * Fetches CRLs and their deltas now, and keeps them fresh for as long as the policy lives, so that
   * a server can admit its first client. It takes addresses as certificates spell them, or
   * certificates, whose distribution points it reads.
   *
   * @throws A {@link FetchError} if an address or a certificate is left without a current CRL. The
   * policy goes on trying in the background.
   */
  readonly preload: (urisOrCerts: CrlLocations) => Promise<void>;
};

/**
 * Checks revocation with CRLs from the certificates' distribution points, and refreshes those in use
 * before their next update. A client's handshake and `verifyAsync` wait for a download. A server
 * cannot, so a CRL that was not preloaded counts as missing until it has arrived.
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function fetchCrls(options: CrlFetchOptions = {}): CrlPolicy {
  checkOptions('options', options, [...FETCH_OPTIONS, 'failure', 'leafOnly', 'maxAge', 'deltas']);
  const isSoft = isSoftFailure(options.failure);
  const leafOnly = checkBoolean('leafOnly', options.leafOnly ?? false);
  const usesDeltas = checkBoolean('deltas', options.deltas ?? true);
  const flags =
    constants.X509_V_FLAG_CRL_CHECK |
    constants.X509_V_FLAG_EXTENDED_CRL_SUPPORT |
    (leafOnly ? 0 : constants.X509_V_FLAG_CRL_CHECK_ALL) |
    (usesDeltas ? constants.X509_V_FLAG_USE_DELTAS : 0);
  const downloader = new Downloader(options, { maxBytes: 64 * MIB, cacheBytes: 128 * MIB });
  const maxAge = checkMilliseconds('maxAge', options.maxAge ?? HOUR);
  const cache = new CrlCache(downloader, maxAge, usesDeltas);

  const policy: CertVerifyPolicy = (ctx, next = () => ctx.verifyCert()) => {
    ctx.param.setFlags(flags);
    return new CrlCheck(ctx, cache, isSoft).run(next);
  };
  withRevision(policy, () => cache.revision);
  const preload = (locations: CrlLocations): Promise<void> =>
    keepingAlive(preloadCrls(cache, locations));
  return Object.assign(configured(['fetchCrls', options], policy), { preload });
}
