// Something that is downloaded again and again: the CRLs at an address, or a certificate's response.
import type { DownloadRequest, Reply } from '../../download/download.js';
import type { Downloader } from '../../download/downloader.js';
import type { FetchError } from '../../download/reporter.js';
import {
  Backoff,
  MIN_STEP,
  monotonic,
  refreshDelay,
  SECOND,
  type Urgency,
} from '../../download/timing.js';
import type { SourceStatus } from '../../verify/source-status.js';
import type { X509Store } from '../../verify/store.js';
import type { CachedFile, Disk } from '../evidence/disk.js';

/** Evidence that is in order is not fetched again sooner, even if it does not serve some peer. */
const MIN_INTERVAL = 10 * SECOND;
/** A timer may be so late without the refresh counting as missed. */
const TIMER_SLACK = SECOND;

export interface Supplies {
  readonly downloader: Downloader;
  readonly disk: Disk | undefined;
  /** Milliseconds after which evidence is fetched again, though it is current. */
  readonly maxAge: number;
  /** The CAs that were given to `preload`. */
  readonly preloadedCas: X509Store | undefined;
}

export interface Health {
  succeededAt?: number;
  failure?: { readonly error: FetchError; readonly time: number } | undefined;
}

/** Times are on the monotonic clock, unless they say otherwise. */
export abstract class Source {
  abstract readonly kind: SourceStatus['kind'];
  abstract readonly uris: readonly string[];
  readonly key: string;
  readonly backoff = new Backoff();
  /** By address, on the wall clock. */
  readonly health = new Map<string, Health>();
  /** That of the latest verification. */
  store: X509Store | undefined;
  /** Fulfils when the download has ended, however it went. */
  loading: Promise<void> | undefined;
  /** Fulfils when what the latest download called for has been fetched too. */
  following: Promise<void> | undefined;
  isRestored: boolean;
  startedAt = -Infinity;
  attemptedAt = -Infinity;
  succeededAt = -Infinity;
  dueAt = -Infinity;

  /** Open connections that rest on it. */
  leases = 0;
  /** Until then it is refreshed whatever happens, and is the last to be evicted. */
  heldUntil = -Infinity;
  /** Until then it is refreshed for a peer that rarely comes. */
  keptUntil = -Infinity;
  /** Since its last success. */
  wasUsed = false;
  /** The source whose delta or mirror it is. */
  leader: Source | undefined;

  protected readonly supplies: Supplies;
  /** The files in the cache directory that have been read or written. */
  protected readonly files = new Set<string>();
  /** Whether something was learnt that could make the next download go differently. */
  protected hasNews = false;

  constructor(key: string, supplies: Supplies) {
    this.key = key;
    this.supplies = supplies;
    this.isRestored = supplies.disk === undefined;
  }

  /** When the first of its current evidence expires, on the wall clock. Unset if it has none. */
  abstract get expiry(): number | undefined;
  /** Whether it holds anything that may be authentic, current or not. */
  abstract get hasEvidence(): boolean;
  abstract get weight(): number;
  /** Stands for the revocations that it holds. Empty if there are none. */
  abstract get revocations(): string;

  protected abstract download(urgency: Urgency): Promise<FetchError | undefined>;
  /** Verifies it as a download is. Throws if it is damaged. */
  protected abstract takeFile(file: CachedFile): Promise<void> | void;

  /** Fetches what else a verification that cannot wait would need. */
  followUp?(urgency: Urgency): Promise<void>;

  /** For `status`. */
  get nextUpdate(): number | undefined {
    return this.expiry;
  }

  get isHeld(): boolean {
    return this.leases > 0 || monotonic() < this.heldUntil;
  }

  /** Whether to refresh it when it is due, though no verification asks. */
  get isWanted(): boolean {
    return this.#isInUse || (this.leader !== undefined && this.leader.#isInUse);
  }

  get isDue(): boolean {
    return monotonic() >= this.dueAt;
  }

  /** Whether a refresh was missed. While one hangs or fails, what is current spares peers the wait. */
  get isOverdue(): boolean {
    const askedAt = this.loading ? this.startedAt - TIMER_SLACK : monotonic() + 2 * MIN_STEP;
    return this.backoff.error === undefined && askedAt - this.succeededAt > this.supplies.maxAge;
  }

  useStore(store: X509Store): void {
    // A preload may have failed for want of trust in an https: server.
    if (this.store === undefined && this.uris.some((uri) => /^https:/i.test(uri)))
      this.hasNews = true;
    this.store = store;
  }

  /** Whether to download for a verification that finds its evidence lacking. */
  mayLoad(urgency: Urgency): boolean {
    if (this.loading !== undefined || this.hasNews) return true;
    if (this.backoff.error) return this.backoff.allows(urgency);
    return (
      this.isDue || this.expiry === undefined || monotonic() - this.attemptedAt >= MIN_INTERVAL
    );
  }

  /** Reads what earlier runs and other processes have left in the cache directory. */
  async restore(): Promise<void> {
    let youngest = Infinity;
    await this.supplies.disk?.read(this.key, this.files, async (file) => {
      await this.takeFile(file);
      youngest = Math.min(youngest, file.age);
    });
    if (!this.isRestored && this.expiry !== undefined) {
      this.succeededAt = monotonic() - youngest;
      this.health.set(this.uris[0] ?? '', { succeededAt: Date.now() - youngest });
      this.dueAt = monotonic() + refreshDelay(this.expiry, this.supplies.maxAge - youngest);
    }
    this.isRestored = true;
  }

  /** Never rejects: `backoff.error` says what went wrong, and what it had is kept. */
  async load(urgency: Urgency): Promise<void> {
    this.startedAt = monotonic();
    this.hasNews = false;
    if (this.supplies.disk) await this.restore();
    const error = await this.download(urgency);
    this.attemptedAt = monotonic();
    if (error) {
      this.backoff.fail(error);
    } else {
      this.backoff.succeed();
      this.succeededAt = this.attemptedAt;
      this.wasUsed = false;
    }
    this.dueAt = this.attemptedAt + this.#nextDelay();
  }

  /** For `https:`. */
  protected get trust(): X509Store[] {
    return [this.supplies.preloadedCas, this.store].filter((store) => store !== undefined);
  }

  protected async ask(
    uri: string,
    request: DownloadRequest,
    use: (reply: Reply) => Promise<void>,
  ): Promise<FetchError | undefined> {
    const health = this.health.get(uri) ?? {};
    this.health.set(uri, health);
    // A cache on the way would give the same stale answer again.
    const wasStale = /_(STALE|OLDER)$/.test(health.failure?.error.code ?? '');
    const bypass = wasStale && {
      headers: { ...request.headers, 'cache-control': 'no-cache', pragma: 'no-cache' },
      conditions: undefined,
    };
    const error = await this.supplies.downloader.get(
      uri,
      { ...request, ...bypass, trust: this.trust },
      use,
    );
    health.failure = error && { error, time: Date.now() };
    if (!error) health.succeededAt = Date.now();
    return error;
  }

  protected async save(name: string, bytes?: Buffer): Promise<void> {
    if (this.supplies.disk === undefined) return;
    this.files.add(name);
    await this.supplies.disk.write(this.key, name, bytes);
  }

  protected async discard(name: string): Promise<void> {
    if (this.files.delete(name)) await this.supplies.disk?.remove(this.key, name);
  }

  /** Evidence that would expire before the next attempt is asked for earlier. */
  #nextDelay(): number {
    const { expiry, backoff } = this;
    if (expiry === undefined) return backoff.error ? backoff.pause : MIN_INTERVAL;
    if (!backoff.error) return refreshDelay(expiry, this.supplies.maxAge);
    return Math.min(backoff.pause, refreshDelay(expiry, Infinity));
  }

  get #isInUse(): boolean {
    if (this.isHeld) return true;
    if (monotonic() < this.keptUntil) return this.succeededAt > -Infinity;
    return this.wasUsed && this.expiry !== undefined;
  }
}
