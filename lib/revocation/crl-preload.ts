import type { X509Certificate } from 'node:crypto';
import { type Certs, crlUris, deltaCrlUris, readCertificates } from '../core.js';
import { isIssuedBy } from '../policy/links.js';
import type { CrlCache } from './crl-cache.js';
import { allowsCrlSigning } from './crl-signers.js';
import type { Demand, DistributionPoint } from './distribution-point.js';
import { isHttpUri } from '../download/download.js';
import { limitError, noHttpUriError } from '../download/reporter.js';

/** Addresses of CRLs, certificates that name some, or an array of either. */
export type CrlLocations = URL | Certs | readonly CrlLocations[];

const URI = /^[a-z][a-z\d+.-]*:\/\/\S*$/i;

function split(locations: CrlLocations): { uris: string[]; certs: X509Certificate[] } {
  const uris: string[] = [];
  const certs: X509Certificate[] = [];
  for (const each of ([locations] as unknown[]).flat(Infinity)) {
    const isUri = each instanceof URL || (typeof each === 'string' && URI.test(each));
    if (isUri) uris.push(String(each));
    else certs.push(...readCertificates(each as Certs));
  }
  return { uris, certs };
}

/** The CAs above `cert` among `certs`, its issuer first. */
function authoritiesOf(
  cert: X509Certificate,
  certs: readonly X509Certificate[],
): X509Certificate[] {
  const others = certs.filter((other) => other !== cert);
  const issuer = others.find((other) => isIssuedBy(cert, other));
  return issuer ? [issuer, ...authoritiesOf(issuer, others)] : [];
}

/** Throws unless one of `points` has a current CRL. */
function checkAny(points: readonly (DistributionPoint | undefined)[]): void {
  if (points.length === 0 || points.some((point) => point?.current.length)) return;
  throw points.at(-1)?.backoff.error ?? limitError('the CRLs do not fit in cacheBytes together');
}

export async function preloadCrls(cache: CrlCache, locations: CrlLocations): Promise<void> {
  const { uris, certs } = split(locations);
  const signers = certs.filter((cert) => !cert.ca && allowsCrlSigning(cert));
  cache.separateSigners.add(signers);
  const offered = [...signers, ...certs.filter(({ ca }) => ca)];
  const demands: Demand[] = [
    ...uris.map((uri) => ({ uris: [uri], deltaUris: [], authorities: [] })),
    ...certs.map((cert) => ({
      uris: crlUris(cert),
      deltaUris: deltaCrlUris(cert),
      authorities: authoritiesOf(cert, certs),
    })),
  ]
    .filter((demand) => demand.uris.length > 0)
    .map((demand) => ({ ...demand, offered, by: 'preload' }));

  // Every address, since only a verification can tell a mirror from a part of a split CRL.
  const points = demands.flatMap((demand) =>
    demand.uris.filter(isHttpUri).map((uri) => cache.use(uri, 'complete', demand)),
  );
  await Promise.all([...new Set(points)].map((point) => cache.update(point)));

  const unusable = demands.find((demand) => !demand.uris.some(isHttpUri));
  if (unusable || (demands.length === 0 && certs.length > signers.length)) {
    const error = noHttpUriError('CRL distribution point', unusable?.uris ?? []);
    throw cache.downloader.reporter.report(error);
  }
  for (const demand of demands) {
    const own = demand.uris.filter(isHttpUri).map((uri) => cache.find(uri, 'complete'));
    checkAny(own);
    for (const point of own) {
      if (point) checkAny(cache.deltaUrisOf(point).map((uri) => cache.find(uri, 'delta')));
    }
  }
}
