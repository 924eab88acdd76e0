// The CRLs at hand for one certificate in one verification.
import type { X509Certificate } from 'node:crypto';
import { type Crl, crlUris, deltaCrlUris, type StoreContext } from '../core.js';
import { descendsFromLast } from '../policy/links.js';
import type { CrlCache } from './crl-cache.js';
import { CrlRecord, withoutReplaced } from './crl-record.js';
import type { CrlKind, Demand, DistributionPoint } from './distribution-point.js';
import { isHttpUri } from '../download/download.js';

export type FindPoint = (uri: string, kind: CrlKind) => DistributionPoint | undefined;

/** Whether a CRL from the store, which was found by its issuer alone, may be meant for `cert`. */
function mayCover({ scope }: CrlRecord, cert: X509Certificate, uris: readonly string[]): boolean {
  if (scope === null) return true;
  if (scope.onlyAttributeCerts || (cert.ca ? scope.onlyUserCerts : scope.onlyCaCerts)) return false;
  return scope.uris.length === 0 || scope.uris.some((uri) => uris.includes(uri));
}

export class CrlLookup {
  readonly cert: X509Certificate;
  /** Only what the certificate names itself, or a CA could choose the CRL that judges it. */
  readonly uris: readonly string[];
  /** From the certificate's own Freshest CRL extension. */
  readonly ownDeltaUris: readonly string[];
  readonly isCrlPath: boolean;
  readonly points: DistributionPoint[];
  readonly deltaPoints: DistributionPoint[];
  /** The complete CRLs that OpenSSL may go by, and that have deltas. */
  readonly basesWithDeltas: { base: CrlRecord; uris: readonly string[] }[];

  readonly #chain: readonly X509Certificate[];
  readonly #authorities: readonly X509Certificate[];
  readonly #offered: readonly X509Certificate[];
  readonly #endsInStore: boolean;
  readonly #stored: readonly CrlRecord[];
  readonly #downloaded: readonly CrlRecord[];
  #isVouchedFor: boolean | undefined;

  constructor(
    step: StoreContext,
    {
      cert,
      stored,
      moreUris,
    }: { cert: X509Certificate; stored: readonly Crl[]; moreUris: string[] },
    cache: CrlCache,
    find: FindPoint,
  ) {
    this.cert = cert;
    this.uris = [...new Set([...crlUris(cert), ...moreUris])];
    this.isCrlPath = step.isCrlPath;
    this.#chain = step.chain;
    this.#authorities = this.#chain.slice(Math.min(step.errorDepth + 1, this.#chain.length - 1));
    this.#offered = step.untrusted.filter((other) => other.fingerprint256 !== cert.fingerprint256);
    this.#endsInStore = step.numUntrusted < this.#chain.length;
    this.ownDeltaUris = cache.usesDeltas ? deltaCrlUris(cert) : [];
    this.#stored = stored
      .map((crl) => new CrlRecord(crl))
      .filter((record) => mayCover(record, cert, this.uris));

    this.points = this.#pointsAt(this.uris, 'complete', find);
    const fromPoints = this.#choose(this.points);
    const complete = [...this.#stored, ...fromPoints].filter(({ isDelta }) => !isDelta);
    this.basesWithDeltas = cache.usesDeltas ? this.#withDeltas(complete) : [];
    const deltaUris = [...this.ownDeltaUris, ...complete.flatMap((base) => base.deltaUris)];
    this.deltaPoints = this.#pointsAt([...new Set(deltaUris)], 'delta', find);
    const deltas = this.deltaPoints.flatMap(({ verified }) => verified);
    this.#downloaded = withoutReplaced([...fromPoints, ...deltas]);
    cache.separateSigners.add(this.#signersOutsideChain());
  }

  /** OpenSSL checks signatures after CRLs, so until this holds an address may come from anyone. */
  get isVouchedFor(): boolean {
    return (this.#isVouchedFor ??= this.#endsInStore && descendsFromLast(this.#chain));
  }

  get hasCurrentStoredCrl(): boolean {
    return this.#stored.some(({ isCurrent, isDelta }) => isCurrent && !isDelta);
  }

  /** OpenSSL cannot see that a CRL without a next update is old. If soft, it is better than none. */
  crls(isSoft: boolean): Crl[] {
    return this.#downloaded
      .filter(({ nextUpdate, hasExpired }) => isSoft || nextUpdate !== null || !hasExpired)
      .map(({ crl }) => crl);
  }

  /** Whether an authentic CRL lists it, even one that OpenSSL had no use for, such as a lone delta. */
  isListed(): boolean {
    const authentic = this.#downloaded.filter(({ signer }) => signer !== null);
    const all = [...authentic, ...this.#stored];
    // Whoever put a delta in the store vouches for it.
    return [...authentic, ...this.#stored.filter(({ isDelta }) => isDelta)].some(
      (record) =>
        record.crl.statusOf(this.cert) === 'revoked' &&
        !all.some((later) => later.releases(this.cert, record)),
    );
  }

  /** The deltas in the same scope as `base`, whether or not they build on it. */
  deltasBeside(base: CrlRecord): CrlRecord[] {
    const downloaded = this.#downloaded.filter(({ signer }) => signer !== null);
    return [...downloaded, ...this.#stored].filter(
      ({ isDelta, crl }) => isDelta && crl.hasSameScope(base.crl),
    );
  }

  demand(by: Demand['by'], kind: CrlKind, uris: readonly string[]): Demand {
    const deltaUris = kind === 'complete' ? this.ownDeltaUris : [];
    // A delta is signed like its base.
    const signers = this.#downloaded.flatMap(({ signer }) => signer ?? []);
    const offered = [...this.#offered, ...signers];
    return { by, authorities: this.#authorities, offered, uris, deltaUris };
  }

  #pointsAt(uris: readonly string[], kind: CrlKind, find: FindPoint): DistributionPoint[] {
    const points = uris.filter(isHttpUri).flatMap((uri) => find(uri, kind) ?? []);
    for (const point of points) {
      // What was preloaded meets its CA here.
      if (point.unverified.length > 0 && this.isVouchedFor) {
        point.learn({ authorities: this.#authorities, offered: this.#offered });
      }
    }
    return points;
  }

  /** A download that does not verify is shown to OpenSSL only if there is nothing else to show. */
  #choose(points: readonly DistributionPoint[]): CrlRecord[] {
    const verified = withoutReplaced(points.flatMap((point) => point.verified));
    if (verified.some(({ isDelta }) => !isDelta) || this.hasCurrentStoredCrl) return verified;
    return [...verified, ...points.flatMap(({ unverified }) => unverified)];
  }

  #withDeltas(complete: readonly CrlRecord[]): CrlLookup['basesWithDeltas'] {
    return complete.flatMap((base) => {
      const uris = [...new Set([...base.deltaUris, ...this.ownDeltaUris])];
      if (uris.length === 0 || base.number === null) return [];
      const isPassedOver = complete.some(
        (other) =>
          other !== base &&
          other.isCurrent &&
          (other.crl.hasSameScope(base.crl)
            ? !base.isCurrent || other.compare(base) > 0
            : !base.isCurrent && !other.scope?.onlySomeReasons),
      );
      return isPassedOver ? [] : [{ base, uris }];
    });
  }

  /** After a CA changes its key, the new one may sign the CRL for what the old one issued. */
  #signersOutsideChain(): X509Certificate[] {
    return this.#downloaded.flatMap(({ signer, scope }) => {
      if (signer === null || !(scope?.indirect === true || signer.subject === this.cert.issuer)) {
        return [];
      }
      const isInChain = this.#authorities.some(
        (ca) =>
          ca.fingerprint256 === signer.fingerprint256 || ca.publicKey.equals(signer.publicKey),
      );
      return isInChain ? [] : [signer];
    });
  }
}
