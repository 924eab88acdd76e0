// The sources of one policy, within a number of bytes.
import { hash } from 'node:crypto';
import { LruMap } from '../../base/lru-map.js';
import { type Downloader, KIB } from '../../download/downloader.js';
import { type FetchError, fetchError } from '../../download/reporter.js';
import { monotonic, SECOND } from '../../download/timing.js';
import type { SourceStatus } from '../../verify/source-status.js';
import type { Source } from './source.js';

/** A source costs memory even if it holds nothing. */
const MAX_SOURCES = 100_000;
const EVICTED_KEY_BYTES = 256 * KIB;
/** Evidence that leaves the cache sooner than this shows that the cache is too small. */
const SHORT_STAY = 30 * SECOND;
const SWEEP_INTERVAL = 60 * SECOND;

interface Entry {
  readonly source: Source;
  weight: number;
  digest: bigint;
}

const isSpent = ({ expiry, revocations }: Source): boolean =>
  expiry === undefined && revocations === '';

const toIso = (time: number | undefined): string | null =>
  time === undefined || !Number.isFinite(time) ? null : new Date(time).toISOString();

export class SourceCache {
  /** Stands for all the revocations that are held, in whatever order they came. */
  revision = '0';
  /** Another object whenever a source of CRLs has come, gone or been loaded. */
  generation = {};
  readonly #downloader: Downloader;
  /** The least recently used first. */
  readonly #entries = new Map<string, Entry>();
  readonly #evictions = new LruMap<string, { time: number; error: FetchError }>(EVICTED_KEY_BYTES);
  #weight = 0;
  #digest = 0n;
  #sweptAt = monotonic();

  constructor(downloader: Downloader) {
    this.#downloader = downloader;
  }

  get sources(): Source[] {
    return [...this.#entries.values()].map(({ source }) => source);
  }

  find(key: string): Source | undefined {
    return this.#entries.get(key)?.source;
  }

  /** Makes it the most recently used. Gives the source that is kept under its key. */
  use<Kind extends Source>(source: Kind): Kind {
    const { key } = source;
    const known = this.#entries.get(key);
    this.#entries.delete(key);
    this.#entries.set(key, known ?? { source, weight: 0, digest: 0n });
    if (known === undefined) this.#count(source);
    return (known?.source as Kind | undefined) ?? source;
  }

  /** Makes it the most recently used, if it is still kept. */
  touch(source: Source): void {
    if (this.find(source.key) === source) this.use(source);
  }

  /** The error, if what `key` held was pushed out as soon as it was fetched. */
  thrashing(key: string): FetchError | undefined {
    const eviction = this.#entries.has(key) ? undefined : this.#evictions.get(key);
    return eviction && monotonic() - eviction.time < SHORT_STAY ? eviction.error : undefined;
  }

  /** Takes note of what `changed` holds now, and makes room for it. */
  update(changed: Source): void {
    if (this.find(changed.key) !== changed) return;
    this.#count(changed);
    const isIdle = (source: Source): boolean => !source.isHeld && source.loading === undefined;
    if (monotonic() - this.#sweptAt > SWEEP_INTERVAL) {
      this.#sweptAt = monotonic();
      // A server would otherwise keep a response for every client that it has ever had.
      for (const entry of this.#entries.values()) {
        const { source } = entry;
        if (source.kind === 'ocsp' && source !== changed && isIdle(source) && isSpent(source))
          this.#remove(entry);
      }
    }
    // A download that does not verify makes no room for itself at the cost of one that does. And
    // once all that is left is held, a newcomer goes itself, or each would push out the next.
    this.#evictWhileFull((source) => !source.hasEvidence && isIdle(source));
    this.#evictWhileFull((source) => source !== changed && isIdle(source));
    this.#evictWhileFull((source) => source === changed && source.leases === 0);
  }

  /** One for each address. A responder's sums up all the certificates that it answers for. */
  statuses(): SourceStatus[] {
    const all = new Map<string, SourceStatus>();
    for (const source of this.sources) {
      const { kind, health, nextUpdate: expiry } = source;
      for (const [location, { succeededAt, failure }] of health) {
        const known = all.get(kind + location);
        const pick = (times: (string | null | undefined)[], index: number): string | null =>
          times.filter(Boolean).sort().at(index) ?? null;
        const lastSuccess = pick([known?.lastSuccess, toIso(succeededAt)], -1);
        const nextUpdate = pick([known?.nextUpdate, toIso(expiry)], 0);
        let lastError = known?.lastError ?? null;
        const time = toIso(failure?.time) ?? '';
        if (failure && time >= (lastError?.time ?? '')) {
          lastError = { code: failure.error.code, message: failure.error.message, time };
        }
        if (lastError && lastError.time < (lastSuccess ?? '')) lastError = null;
        all.set(kind + location, { kind, location, lastSuccess, nextUpdate, lastError });
      }
    }
    return [...all.values()];
  }

  #count(source: Source): void {
    const { key, weight, revocations } = source;
    const digest = revocations === '' ? 0n : BigInt(`0x${hash('sha256', key + revocations)}`);
    const entry = this.#entries.get(key);
    if (entry) this.#set(entry, weight, digest);
  }

  #set(entry: Entry, weight: number, digest: bigint): void {
    if (entry.source.kind === 'crl') this.generation = {};
    this.#weight += weight - entry.weight;
    if (digest !== entry.digest) {
      this.#digest ^= entry.digest ^ digest;
      this.revision = this.#digest.toString(16);
    }
    Object.assign(entry, { weight, digest });
  }

  #remove(entry: Entry): void {
    this.#set(entry, 0, 0n);
    this.#entries.delete(entry.source.key);
  }

  #evictWhileFull(mayGo: (source: Source) => boolean): void {
    const { cacheBytes, reporter } = this.#downloader;
    for (const entry of this.#entries.values()) {
      if (this.#weight <= cacheBytes && this.#entries.size <= MAX_SOURCES) return;
      const { source } = entry;
      if (!mayGo(source)) continue;
      const limit =
        this.#weight > cacheBytes ? 'cacheBytes' : `the limit of ${MAX_SOURCES} sources`;
      this.#remove(entry);
      if (isSpent(source)) continue;
      const [uri = ''] = source.uris;
      const error = fetchError(
        'ERR_FETCH_COUNT',
        `${limit} leaves no room for what ${uri} gave`,
        uri,
      );
      this.#evictions.set(source.key, { time: source.attemptedAt, error }, source.key.length);
      reporter.report(error);
    }
  }
}
