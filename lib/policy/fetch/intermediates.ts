import type { X509Certificate } from 'node:crypto';
import { checkOptions } from '../../base/arguments.js';
import { caIssuerUris, constants, readCertificates } from '../../core.js';
import type { CertVerifyPolicy } from '../compose.js';
import { configured } from '../configured.js';
import { FETCH_OPTIONS, Fetcher, type FetchOptions, type Resource } from './fetcher.js';
import { cannotWaitFor, DownloadsBySsl } from './downloads.js';

const HOUR = 3_600_000;

const CERTIFICATES: Resource<X509Certificate> = {
  maxBytes: 64 * 1024,
  cacheBytes: 1024 * 1024,
  parse: readCertificates,
  expiryOf: () => Date.now() + HOUR,
};

const MISSING_ISSUER = [
  constants.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
  constants.X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE,
];

/**
 * On a client, completes a server's chain from the "CA Issuers" addresses in its certificates, and
 * verifies again. What is fetched is as untrusted as what the server sent.
 */
export function fetchIntermediates(options: FetchOptions = {}): CertVerifyPolicy {
  const fetcher = new Fetcher(CERTIFICATES, checkOptions('options', options, FETCH_OPTIONS));
  const downloadsBySsl = new DownloadsBySsl(fetcher);

  return configured(['fetchIntermediates', options], (ctx, next = () => ctx.verifyCert()) =>
    downloadsBySsl.lend(ctx, (downloads) => {
      ctx.addUntrusted([...downloads.found.values()]);
      if (next()) return true;
      const top = ctx.chain.at(-1);
      if (top === undefined || !MISSING_ISSUER.includes(ctx.error)) return false;

      const uris = caIssuerUris(top);
      for (const useless of uris.filter((uri) => downloads.found.has(uri))) fetcher.forget(useless);
      const uri = downloads.choose(uris);
      if (uri === undefined) return downloads.refuse(ctx, ctx.error);
      if (!ctx.ssl?.canRetryVerify) return ctx.reject(ctx.error, cannotWaitFor(uri));
      ctx.ssl.retryVerify(downloads.keep(uri, fetcher.get(uri)));
      return false;
    }),
  );
}
