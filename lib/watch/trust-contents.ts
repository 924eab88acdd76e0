// What each CA file, CA directory and CRL file has put in force.
import { native } from '../base/native.js';
import type { Crl, X509Store } from '../core.js';
import { storeInternals } from '../verify/store.js';
import type { Contents, Expiry, FileContents } from './contents.js';
import type { LoadedFiles, TrustLocation } from './trust-location.js';

const ofStores = new WeakMap<X509Store, Expiry[]>();

/** Bundles keep CAs long after they have expired, which is no news. Only the others count. */
function expiriesOfCas(store: X509Store, file: string): Expiry[] {
  const known = ofStores.get(store);
  if (known !== undefined) return known;
  const expiries = native.storeCerts(storeInternals.of(store).handle).flatMap((cert): Expiry[] => {
    const describe = (): string =>
      `The CA ${native.nameText(native.certificateSubject(cert), 'RFC2253')} from ${file}`;
    try {
      const time = native.certificateNotAfter(cert);
      return time > Date.now() ? [{ time, code: 'CERT_HAS_EXPIRED', describe }] : [];
    } catch {
      // OpenSSL refuses a chain with such a date, so this CA has never served either.
      return [];
    }
  });
  ofStores.set(store, expiries);
  return expiries;
}

const endOf = (crl: Crl): number => crl.nextUpdate?.getTime() ?? Infinity;

/** A CRL that is kept beside its successor is not missed, if that has begun by then. */
function isSucceeded(crl: Crl, others: readonly Crl[]): boolean {
  const end = endOf(crl);
  const takesOver = (other: Crl): boolean =>
    other.isDelta === crl.isDelta && other.thisUpdate.getTime() <= end && endOf(other) > end;
  return others.some((other) => takesOver(other) && other.hasSameScope(crl));
}

function withoutSuccessor(crls: readonly Crl[]): Set<Crl> {
  const byIssuer = new Map<string, Crl[]>();
  for (const crl of crls) byIssuer.set(crl.issuer, [...(byIssuer.get(crl.issuer) ?? []), crl]);
  return new Set(
    [...byIssuer.values()].flatMap((ofIssuer) =>
      ofIssuer.filter((crl) => crl.nextUpdate !== null && !isSucceeded(crl, ofIssuer)),
    ),
  );
}

const expiryOfCrl = (crl: Crl, location: TrustLocation): Expiry => ({
  time: endOf(crl),
  code: 'CRL_HAS_EXPIRED',
  describe: () => `The CRL of ${crl.issuer} from ${location.fileOf(crl) ?? location.path}`,
});

/** `inForce` are the CRLs that were chosen, some of which may no longer be on disk. */
export function trustContents(
  loaded: ReadonlyMap<TrustLocation, LoadedFiles>,
  inForce: readonly Crl[],
): Contents {
  const ending = withoutSuccessor(inForce);
  const contents = new Map<string, FileContents>();
  for (const [location, files] of loaded) {
    const stores = [...files.values()].flatMap(({ certs }) => certs ?? []);
    const crls = inForce.filter((crl) => location.fileOf(crl) !== undefined);
    // One file may be both the caFile and the crlFile.
    const other = contents.get(location.path);
    contents.set(location.path, {
      version: [...files.values()].map(({ version }) => version).join(),
      digest: [
        other?.digest,
        ...stores.map((store) => storeInternals.of(store).fingerprint),
        ...crls.map((crl) => crl.fingerprint256).sort(),
      ].join(),
      expiries: [
        ...(other?.expiries ?? []),
        ...[...files].flatMap(([file, { certs }]) => (certs ? expiriesOfCas(certs, file) : [])),
        ...crls.filter((crl) => ending.has(crl)).map((crl) => expiryOfCrl(crl, location)),
      ],
    });
  }
  return contents;
}
