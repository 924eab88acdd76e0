// One address that serves CRLs: what it has served, and when to ask it again.
import type { X509Certificate } from 'node:crypto';
import { codedError } from '../base/errors.js';
import { caIssuerUris, readCertificates, readCrls, readCrlsAsync } from '../core.js';
import { CrlRecord, withoutReplaced } from './crl-record.js';
import {
  CrlSigners,
  MAX_SIGNER_PATH,
  type RecentCertificates,
  type Signer,
} from './crl-signers.js';
import { isHttpUri, type Reply } from '../download/download.js';
import { type Downloader, KIB } from '../download/downloader.js';
import { Alarm } from './alarm.js';
import { Backoff, DAY, refreshDelay, SECOND } from '../download/timing.js';

/** Below this size the thread pool costs more than it saves. */
const SMALL_BYTES = 64 * KIB;
const MAX_CERTIFICATE_BYTES = 64 * KIB;
/** A CRL that is in order is not fetched again sooner, even if it does not serve some peer. */
const MIN_INTERVAL = 10 * SECOND;
/** A server cannot wait for a CRL, so it keeps one fresh for a client that rarely comes. */
const SERVER_IDLE_TIME = 30 * DAY;
/** Earlier downloads that are kept while no signer is known to choose among them. */
const MAX_UNDECIDED = 2;

export type CrlKind = 'complete' | 'delta';

/** What a point needs from the cache that holds it. */
export interface PointOwner {
  readonly downloader: Downloader;
  readonly maxAge: number;
  readonly separateSigners: RecentCertificates;
  onLoaded(point: DistributionPoint): void;
  onDue(point: DistributionPoint): void;
}

/** Who needs a point, and what is known about the certificate that names it. */
export interface Demand {
  readonly by: 'waiting' | 'not waiting' | 'preload';
  readonly authorities: readonly X509Certificate[];
  readonly offered: readonly X509Certificate[];
  /** All the addresses that the certificate gives for this kind of CRL. */
  readonly uris: readonly string[];
  /** From the certificate's own Freshest CRL extension. */
  readonly deltaUris: readonly string[];
}

export class DistributionPoint {
  readonly uri: string;
  readonly kind: CrlKind;
  readonly backoff = new Backoff();
  verified: readonly CrlRecord[] = [];
  /** No signer that we know has signed these. */
  unverified: readonly CrlRecord[] = [];
  attemptedAt = 0;
  /** When it last served a current CRL. */
  fetchedAt = 0;
  isPreloaded = false;

  readonly #owner: PointOwner;
  readonly #signers = new CrlSigners();
  readonly #alarm = new Alarm(() => {
    if (this.#isWanted) this.#owner.onDue(this);
  });
  #alternatives: Pick<Demand, 'uris' | 'deltaUris'> = { uris: [], deltaUris: [] };
  #conditions: Reply['conditions'];
  #refreshing: Promise<void> | undefined;
  #dueAt = 0;
  #keepUntil = 0;
  #wasUsed = false;
  #isEvicted = false;

  constructor(uri: string, kind: CrlKind, owner: PointOwner) {
    this.uri = uri;
    this.kind = kind;
    this.#owner = owner;
  }

  get records(): CrlRecord[] {
    return [...this.verified, ...this.unverified];
  }

  get weight(): number {
    return this.records.reduce((sum, { crl }) => sum + crl.size, this.uri.length);
  }

  /** The current CRLs of its kind. Until a signer is known, they are taken at their word. */
  get current(): CrlRecord[] {
    return this.#credible.filter((record) => record.isCurrent);
  }

  get isDue(): boolean {
    return Date.now() >= this.#dueAt;
  }

  /** What another point needs to stand in for this one, or to serve its deltas. */
  get demand(): Demand {
    const by = Date.now() < this.#keepUntil ? 'not waiting' : 'waiting';
    const { authorities, offered } = this.#signers;
    return {
      ...this.#alternatives,
      by: this.isPreloaded ? 'preload' : by,
      authorities: authorities.all,
      offered: offered.all,
    };
  }

  knows(authority: X509Certificate): boolean {
    return this.#signers.authorities.has(authority);
  }

  /** The caller vouches for `authorities`. */
  learn({ authorities, offered }: Pick<Demand, 'authorities' | 'offered'>): void {
    const hasNewAuthority = this.#signers.authorities.add(authorities);
    if (!this.#signers.offered.add(offered) && !hasNewAuthority) return;
    for (const record of this.unverified) {
      const signer = this.#signers.named(record.issuer).find(({ cert }) => record.crl.verify(cert));
      if (signer) this.#setSigner(record, signer);
    }
    this.#keepVerified(this.unverified);
    this.unverified = this.unverified.filter(({ signer }) => signer === null);
    // What we have may be from the CA's other key.
    if (hasNewAuthority) this.attemptedAt = 0;
  }

  /** Keeps it fresh from now on, for as long as the demand lasts. */
  use(demand: Demand): void {
    const [issuer] = demand.authorities;
    if (issuer === undefined || !this.knows(issuer) || this.current.length === 0) {
      this.learn(demand);
    }
    const { uris, deltaUris } = demand;
    if (uris.length >= this.#alternatives.uris.length) this.#alternatives = { uris, deltaUris };
    this.#wasUsed = true;
    this.isPreloaded ||= demand.by === 'preload';
    if (demand.by === 'not waiting') this.#keepUntil = Date.now() + SERVER_IDLE_TIME;
    if (!this.#alarm.isSet && this.#refreshing === undefined) this.#setAlarm();
  }

  mayRefresh(isWaiting: boolean): boolean {
    if (this.#refreshing !== undefined) return true;
    if (this.backoff.error) return this.backoff.allows({ isWaiting });
    const isRecent = Date.now() - this.attemptedAt < MIN_INTERVAL;
    return !isRecent || this.isDue || this.current.length === 0;
  }

  /** Never rejects: `backoff.error` says what went wrong, and what it had is kept. */
  refresh(): Promise<void> {
    return (this.#refreshing ??= this.#load());
  }

  /** A later issue is known to exist. */
  markOutdated(): void {
    if (this.backoff.error) return;
    this.#dueAt = 0;
    this.#setAlarm();
  }

  evict(): void {
    this.#isEvicted = true;
    this.#alarm.clear();
  }

  get #credible(): CrlRecord[] {
    const records = this.#signers.authorities.all.length > 0 ? this.verified : this.unverified;
    return records.filter(({ isDelta }) => isDelta === (this.kind === 'delta'));
  }

  get #isWanted(): boolean {
    if (this.isPreloaded) return true;
    if (Date.now() < this.#keepUntil) return this.fetchedAt > 0;
    return this.#wasUsed && this.current.length > 0;
  }

  #setAlarm(): void {
    if (!this.#isEvicted && (this.fetchedAt > 0 || this.backoff.error))
      this.#alarm.set(this.#dueAt);
  }

  async #load(): Promise<void> {
    this.#alarm.clear();
    this.#wasUsed = false;
    const isStale = this.current.length === 0 && this.fetchedAt > 0;
    const request = isStale
      ? { headers: { 'cache-control': 'no-cache' } }
      : { conditions: this.#conditions };
    const error = await this.#owner.downloader.get(this.uri, request, (reply) => this.#take(reply));
    this.attemptedAt = Date.now();
    if (error) {
      this.backoff.fail(error);
    } else {
      this.backoff.succeed();
      this.fetchedAt = this.attemptedAt;
    }
    this.#dueAt = Date.now() + this.#nextDelay();
    this.#refreshing = undefined;
    this.#setAlarm();
    if (!this.#isEvicted) this.#owner.onLoaded(this);
  }

  #nextDelay(): number {
    const pause = this.backoff.error ? this.backoff.pause : Infinity;
    const records = this.#credible.filter(({ hasExpired }) => !hasExpired);
    if (records.length === 0) return Math.min(pause, MIN_INTERVAL);
    const latest = records.filter((record) => !records.some((other) => other.follows(record)));
    const expiry = Math.min(...latest.map((record) => record.expiry));
    return Math.min(
      pause,
      refreshDelay(expiry, this.backoff.error ? Infinity : this.#owner.maxAge),
    );
  }

  async #take({ isUnchanged, body, conditions }: Reply): Promise<void> {
    if (isUnchanged) {
      for (const record of this.current) record.confirmedAt = Date.now();
      if (this.current.length > 0) return;
      throw codedError('ERR_CRL_STALE', 'its CRL is past its next update');
    }
    this.#conditions = undefined;
    const crls = body.length < SMALL_BYTES ? readCrls(body) : await readCrlsAsync(body);
    const weight = crls.reduce((sum, crl) => sum + crl.size, this.uri.length);
    if (weight > this.#owner.downloader.cacheBytes) {
      throw codedError('ERR_FETCH_SIZE', 'it exceeds cacheBytes');
    }
    const records = crls.map((crl) => new CrlRecord(crl));
    await this.#verifyAll(records);
    this.#keep(records);
    this.#explain(records);
    this.#conditions = conditions;
  }

  /** Fetches a separate signer from the address in the CRL, and that signer's CAs if need be. */
  async #verifyAll(records: readonly CrlRecord[]): Promise<void> {
    let uris = records.flatMap(({ crl }) => crl.caIssuerUris);
    const { downloader, separateSigners } = this.#owner;
    for (let fetches = 0; ; fetches++) {
      for (const record of records) await this.#verify(record);
      const [uri, ...others] = uris.filter(isHttpUri);
      const isDone = records.some(({ signer }) => signer !== null);
      if (isDone || uri === undefined || fetches > MAX_SIGNER_PATH) return;
      uris = others;
      await downloader.get(uri, { maxBytes: MAX_CERTIFICATE_BYTES }, ({ body }) => {
        const certs = readCertificates(body);
        this.#signers.offered.add(certs);
        uris.push(...certs.flatMap(caIssuerUris));
        // The first verification must have them at hand, before it can vouch for them.
        if (this.#signers.authorities.all.length === 0) separateSigners.add(certs);
      });
    }
  }

  async #verify(record: CrlRecord): Promise<void> {
    const { crl } = record;
    const { authorities } = this.#signers;
    const known = authorities.all;
    for (const signer of this.#signers.named(record.issuer)) {
      if (crl.size < SMALL_BYTES ? crl.verify(signer.cert) : await crl.verifyAsync(signer.cert)) {
        this.#setSigner(record, signer);
        return;
      }
    }
    if (authorities.all !== known) await this.#verify(record);
  }

  #setSigner(record: CrlRecord, { cert, path }: Signer): void {
    record.signer = cert;
    this.#owner.separateSigners.add(path);
  }

  #keep(records: readonly CrlRecord[]): void {
    const unverified = records.filter(({ signer }) => signer === null);
    if (this.#signers.authorities.all.length === 0) {
      const isServedAgain = (old: CrlRecord): boolean =>
        records.some(({ crl }) => crl.fingerprint256 === old.crl.fingerprint256);
      const earlier = this.unverified.filter((old) => !old.hasExpired && !isServedAgain(old));
      earlier.sort((one, other) => other.compare(one));
      this.unverified = [...unverified, ...earlier.slice(0, MAX_UNDECIDED)];
    } else if (unverified.length < records.length || this.verified.length === 0) {
      this.unverified = unverified;
    }
    this.#keepVerified(records);
  }

  #keepVerified(records: readonly CrlRecord[]): void {
    const added = records.filter(({ signer }) => signer !== null);
    const isReissued = (old: CrlRecord): boolean =>
      added.some((record) => record.compare(old) === 0 && record.isSameSeries(old));
    this.verified = withoutReplaced([...added, ...this.verified.filter((old) => !isReissued(old))]);
  }

  /** Throws unless the download has left us with a current CRL, and was the latest. */
  #explain(records: readonly CrlRecord[]): void {
    const { kind } = this;
    const ofKind = records.filter(({ isDelta }) => isDelta === (kind === 'delta'));
    if (ofKind.length === 0) throw codedError('ERR_CRL_SCOPE', `it has no ${kind} CRL`);
    const hasAuthorities = this.#signers.authorities.all.length > 0;
    const authentic = ofKind.filter(({ signer }) => signer !== null || !hasAuthorities);
    if (authentic.length === 0) {
      const message = 'its CRL is not signed by the CA or by a signer that the CA vouches for';
      throw codedError('ERR_CRL_SIGNATURE', message);
    }
    const latest = authentic.filter((one) => !this.verified.some((other) => other.follows(one)));
    if (latest.length === 0) throw codedError('ERR_CRL_OLDER', 'its CRL is older than ours');
    if (latest.every(({ hasExpired }) => hasExpired)) {
      throw codedError('ERR_CRL_STALE', 'its CRL is past its next update');
    }
    if (this.current.length === 0) throw codedError('ERR_CRL_STALE', 'its CRL is not yet valid');
  }
}
