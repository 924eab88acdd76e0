// What one policy downloads, and when. It knows nothing of verdicts.
import type { CertHandle } from '../../../binding.js';
import type { Downloader } from '../../download/downloader.js';
import { hostIn } from '../../download/outages.js';
import { Alarm, BACKGROUND, monotonic, type Urgency } from '../../download/timing.js';
import { bytesOf } from '../../encoding/der.js';
import { X509Store } from '../../verify/store.js';
import type { OcspOptions } from '../../x509/ocsp.js';
import { Disk } from '../evidence/disk.js';
import type { Certificate, Path } from '../status/certificate.js';
import type { Pool } from '../status/crl-signer.js';
import { type CrlKind, crlKey, CrlSource, type CrlSupplies } from './crl-source.js';
import { ocspKey, OcspSource, type OcspSupplies, RESPONSE_BYTES } from './ocsp-source.js';
import { SourceCache } from './source-cache.js';
import type { Source } from './source.js';

export interface RefresherOptions {
  readonly maxAge: number;
  readonly usesDeltas?: boolean;
  readonly usesGet?: boolean;
  readonly freshness?: OcspOptions;
  readonly responders?: readonly CertHandle[];
  readonly maxResponseBytes?: number | undefined;
  readonly cacheDir?: string | undefined;
}

/** The downloads from one host for which no verification waits. */
interface Backlog {
  readonly jobs: Set<() => Promise<void>>;
  workers: number;
}

export class Refresher implements CrlSupplies, OcspSupplies {
  readonly downloader: Downloader;
  readonly cache: SourceCache;
  readonly disk: Disk | undefined;
  readonly maxAge: number;
  readonly usesDeltas: boolean;
  readonly freshness: OcspOptions;
  readonly responders: readonly CertHandle[];
  readonly needPost: Set<string> | undefined;
  readonly maxResponseBytes: number;
  preloadedCas: X509Store | undefined;
  /** False until it has a source of OCSP responses, unless the cache directory may hold some. */
  mayHaveResponses: boolean;
  readonly #preloaded = new Map<number, Map<string, Certificate>>();
  readonly #scheduled = new Set<Source>();
  readonly #queued = new Set<Source>();
  readonly #backlogs = new Map<string, Backlog>();
  /** One timer serves all the sources. */
  readonly #alarm = new Alarm(() => {
    this.#onAlarm();
  });
  /** The source for which the alarm is set, and the time. */
  #first: { source: Source; dueAt: number } | undefined;

  constructor(downloader: Downloader, options: RefresherOptions) {
    this.downloader = downloader;
    this.cache = new SourceCache(downloader);
    this.disk = options.cacheDir === undefined ? undefined : new Disk(options.cacheDir, downloader);
    this.mayHaveResponses = this.disk !== undefined;
    this.maxAge = options.maxAge;
    this.usesDeltas = options.usesDeltas ?? true;
    this.freshness = options.freshness ?? {};
    this.responders = options.responders ?? [];
    this.needPost = options.usesGet ? new Set() : undefined;
    this.maxResponseBytes = options.maxResponseBytes ?? RESPONSE_BYTES;
  }

  readonly preloaded: Pool = ({ hash }) => [...(this.#preloaded.get(hash)?.values() ?? [])];

  /** Keeps a certificate that may sign CRLs, or stand above one that does. */
  offer(cert: Certificate): void {
    const named = this.#preloaded.get(cert.subject.hash) ?? new Map<string, Certificate>();
    this.#preloaded.set(cert.subject.hash, named.set(cert.der, cert));
    if (cert.kind.isCa) (this.preloadedCas ??= new X509Store()).addCerts(bytesOf(cert.der));
  }

  crlSource(uri: string, kind: CrlKind): CrlSource {
    const known = this.cache.find(crlKey(uri, kind));
    return this.cache.use(known instanceof CrlSource ? known : new CrlSource(uri, kind, this));
  }

  ocspSource(path: Path, uris: readonly string[]): OcspSource {
    this.mayHaveResponses = true;
    const known = this.cache.find(ocspKey(path, uris));
    return this.cache.use(known instanceof OcspSource ? known : new OcspSource(path, uris, this));
  }

  /** Reads the cache directory for a source that has not been read yet. Never rejects. */
  restore(source: Source): Promise<void> {
    return this.#occupy(source, () => source.restore());
  }

  /** Downloads now, or joins the download that is under way. Never rejects. */
  load(source: Source, urgency: Urgency): Promise<void> {
    return this.#occupy(source, async () => {
      await source.load(urgency);
      source.following = source.followUp?.({ ...urgency, isWaiting: false });
    });
  }

  async update(source: Source, urgency: Urgency): Promise<void> {
    const { demandedAt = -Infinity } = urgency;
    // What is under way may have been asked for before the change that the user knows of.
    while (source.loading && source.startedAt < demandedAt) await source.loading;
    if (demandedAt === -Infinity || source.startedAt < demandedAt) await this.load(source, urgency);
    await source.loading;
    await source.following;
  }

  /** Downloads all of `sources` again, whatever failed before. Never rejects. */
  async demand(sources: readonly Source[]): Promise<void> {
    const urgency = { isWaiting: false, demandedAt: monotonic() };
    await Promise.all(
      sources.map((source) => this.#enqueue(source, () => this.update(source, urgency))),
    );
  }

  /** Refreshes a source that is due, when its turn among those of its host comes. */
  loadSoon(source: Source): void {
    if (this.#queued.has(source)) return;
    this.#queued.add(source);
    void this.#enqueue(source, async () => {
      this.#queued.delete(source);
      if (source.isDue) await this.load(source, BACKGROUND);
      else this.schedule(source);
    });
  }

  /** To be called when a source may have become wanted. */
  schedule(source: Source): void {
    if (source.loading !== undefined) return;
    this.#scheduled.add(source);
    const first = this.#first;
    if (source.dueAt < (first?.dueAt ?? Infinity)) this.#setAlarm([source]);
    else if (source === first?.source && source.dueAt > first.dueAt)
      this.#setAlarm(this.#scheduled);
  }

  /** Keeps `sources` in the cache and fresh, until the function that it gives is called. */
  lease(sources: readonly Source[]): () => void {
    const leased = sources.map((source) => this.cache.use(source));
    for (const source of leased) {
      source.leases++;
      this.schedule(source);
    }
    return () => {
      for (const source of leased.splice(0)) source.leases--;
    };
  }

  #occupy(source: Source, work: () => Promise<void>): Promise<void> {
    return (source.loading ??= work().finally(() => {
      source.loading = undefined;
      this.cache.update(source);
      this.schedule(source);
    }));
  }

  #setAlarm(sources: Iterable<Source>): void {
    let first: Source | undefined;
    for (const source of sources) if (source.dueAt < (first?.dueAt ?? Infinity)) first = source;
    this.#first = first && { source: first, dueAt: first.dueAt };
    this.#alarm.set(first?.dueAt ?? Infinity);
  }

  #onAlarm(): void {
    const now = monotonic();
    for (const source of this.#scheduled) {
      const isGone = this.cache.find(source.key) !== source;
      if (!isGone && source.dueAt > now) continue;
      this.#scheduled.delete(source);
      if (!isGone && source.isWanted) this.loadSoon(source);
    }
    this.#setAlarm(this.#scheduled);
  }

  /** A few at a time for each host, so that they neither time out in the queue nor fill it. */
  #enqueue(source: Source, job: () => Promise<void>): Promise<void> {
    const host = hostIn(source.uris[0] ?? '');
    const backlog = this.#backlogs.get(host) ?? { jobs: new Set(), workers: 0 };
    this.#backlogs.set(host, backlog);
    const work = async (): Promise<void> => {
      backlog.workers++;
      for (const next of backlog.jobs) {
        backlog.jobs.delete(next);
        await next();
      }
      if (--backlog.workers === 0) this.#backlogs.delete(host);
    };
    return new Promise((resolve) => {
      backlog.jobs.add(() => job().then(resolve));
      if (backlog.workers < this.downloader.maxConcurrent / 2) void work();
    });
  }
}
