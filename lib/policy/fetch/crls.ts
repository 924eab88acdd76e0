import { checkBoolean, checkOptions, invalidValue } from '../../base/arguments.js';
import { constants, type Crl, readCrls } from '../../core.js';
import type { CertVerifyPolicy } from '../compose.js';
import { configured } from '../configured.js';
import { CrlCheck } from './crl-check.js';
import { FETCH_OPTIONS, Fetcher, type FetchOptions, type Resource } from './fetcher.js';
import { DownloadsBySsl } from './downloads.js';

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
  const downloadsBySsl = new DownloadsBySsl(fetcher);
  return configured(['fetchCrls', options], (ctx, next = () => ctx.verifyCert()) => {
    ctx.param.setFlags(constants.X509_V_FLAG_CRL_CHECK | wholeChain);
    return downloadsBySsl.lend(ctx, (downloads) =>
      new CrlCheck(fetcher, downloads, failure === 'soft').run(ctx, next),
    );
  });
}
