// The distribution points of one policy, within a number of bytes.
import { hash } from 'node:crypto';
import { LruMap } from '../base/lru-map.js';
import { RecentCertificates } from './crl-signers.js';
import {
  type CrlKind,
  type Demand,
  DistributionPoint,
  type PointOwner,
} from './distribution-point.js';
import { isHttpUri } from '../download/download.js';
import { type Downloader, KIB } from '../download/downloader.js';
import { epoch, SECOND } from '../download/timing.js';

/** A point costs memory even if it holds no CRL. */
const MAX_POINTS = 10_000;
const EVICTED_URI_BYTES = 32 * KIB;
/** A CRL that leaves the cache sooner than this shows that the cache is too small. */
const SHORT_STAY = 30 * SECOND;

export const keyOf = (uri: string, kind: CrlKind): string => `${kind} ${uri}`;

export class CrlCache implements PointOwner {
  readonly downloader: Downloader;
  readonly maxAge: number;
  readonly usesDeltas: boolean;
  /** The signers of CRLs that are not in the peers' chains, which OpenSSL must be offered. */
  readonly separateSigners = new RecentCertificates();
  /** The least recently used first. */
  readonly #points = new Map<string, DistributionPoint>();
  readonly #evictedFetchTimes = new LruMap<string, number>(EVICTED_URI_BYTES);
  #digest: string | undefined;

  constructor(downloader: Downloader, maxAge: number, usesDeltas: boolean) {
    this.downloader = downloader;
    this.maxAge = maxAge;
    this.usesDeltas = usesDeltas;
  }

  /**
   * The same in processes that hold the same CRLs. Time changes it too, since a resumed session
   * neither asks for a fresh CRL nor notices that ours has expired.
   */
  get revision(): string {
    if (this.#digest === undefined) {
      const issues = [...this.#points.values()].flatMap(({ uri, records }) =>
        records.map(({ number, thisUpdate, crl }) => [uri, number, thisUpdate, crl.size].join()),
      );
      this.#digest = hash('sha256', issues.sort().join('\n'));
    }
    return `${epoch(this.maxAge)} ${this.#digest}`;
  }

  find(uri: string, kind: CrlKind): DistributionPoint | undefined {
    return this.#points.get(keyOf(uri, kind));
  }

  wasPushedOut(uri: string, kind: CrlKind): boolean {
    const fetchedAt = this.#evictedFetchTimes.get(keyOf(uri, kind)) ?? 0;
    return Date.now() - fetchedAt < SHORT_STAY && this.find(uri, kind) === undefined;
  }

  /** The caller vouches for the certificate that names `uri`. */
  use(uri: string, kind: CrlKind, demand: Demand): DistributionPoint {
    const key = keyOf(uri, kind);
    const point = this.#points.get(key) ?? new DistributionPoint(uri, kind, this);
    this.#points.delete(key);
    this.#points.set(key, point);
    point.use(demand);
    return point;
  }

  /**
   * Refreshes `point`, and then fetches what else a verification that cannot wait would need: the
   * delta, and the certificate's other addresses if this one fails or covers only some reasons.
   */
  async update(point: DistributionPoint): Promise<void> {
    const { demand, kind } = point;
    await point.refresh();
    if (await this.#isEnough(point)) return;
    const others = demand.uris.filter((uri) => uri !== point.uri);
    await this.#updateAny(others, kind, demand);
  }

  onDue(point: DistributionPoint): void {
    void this.update(point);
  }

  onLoaded(point: DistributionPoint): void {
    if (point.kind === 'delta') this.#markBasesOutdated(point);
    this.#shrink(point);
    this.#digest = undefined;
  }

  /** The addresses of the deltas for what `point` holds. */
  deltaUrisOf(point: DistributionPoint): string[] {
    if (point.kind === 'delta' || !this.usesDeltas) return [];
    const uris = point.current.flatMap(({ deltaUris }) => [
      ...deltaUris,
      ...point.demand.deltaUris,
    ]);
    return [...new Set(uris)].filter(isHttpUri);
  }

  async #updateAny(uris: readonly string[], kind: CrlKind, demand: Demand): Promise<void> {
    for (const uri of uris.filter(isHttpUri).slice(0, this.downloader.maxFetches)) {
      const point = this.use(uri, kind, demand);
      if (point.isDue && point.mayRefresh(false)) await point.refresh();
      if (await this.#isEnough(point)) return;
    }
  }

  async #isEnough(point: DistributionPoint): Promise<boolean> {
    const uris = this.deltaUrisOf(point);
    await this.#updateAny(uris, 'delta', { ...point.demand, uris, deltaUris: [] });
    return !point.backoff.error && point.current.some(({ scope }) => !scope?.onlySomeReasons);
  }

  #markBasesOutdated({ verified }: DistributionPoint): void {
    for (const point of this.#points.values()) {
      const bases = point.kind === 'complete' ? point.verified : [];
      const isOutdated = verified.some(
        (delta) =>
          delta.isDelta &&
          bases.some((base) => delta.crl.hasSameScope(base.crl)) &&
          !bases.some((base) => delta.isDeltaOf(base)),
      );
      if (isOutdated) point.markOutdated();
    }
  }

  /** A download that does not verify makes no room for itself at the cost of one that does. */
  #shrink(loaded: DistributionPoint): void {
    const points = [...this.#points.values()];
    let weight = points.reduce((sum, point) => sum + point.weight, 0);
    const isValuable = (point: DistributionPoint): boolean =>
      point.verified.length > 0 || point.current.length > 0;
    const valuable = points.filter((point) => isValuable(point) && point !== loaded);
    const inOrder = [
      ...points.filter((point) => !isValuable(point)),
      ...valuable.filter(({ isPreloaded }) => !isPreloaded),
      ...valuable.filter(({ isPreloaded }) => isPreloaded),
    ];
    for (const point of inOrder) {
      if (weight <= this.downloader.cacheBytes && this.#points.size <= MAX_POINTS) return;
      const key = keyOf(point.uri, point.kind);
      weight -= point.weight;
      point.evict();
      this.#points.delete(key);
      if (point.records.length > 0) this.#evictedFetchTimes.set(key, point.attemptedAt, key.length);
    }
  }
}
