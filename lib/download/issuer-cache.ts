// Certificates from "CA Issuers" addresses: shared while under way, then cached.
import type { X509Certificate } from 'node:crypto';
import { codedError } from '../base/errors.js';
import { LruMap } from '../base/lru-map.js';
import { readCertificates } from '../core.js';
import { type Downloader, KIB } from './downloader.js';
import type { FetchError } from './reporter.js';
import { Backoff, HOUR, monotonic, WAITING } from './timing.js';

interface Outcome {
  readonly certs: readonly X509Certificate[];
  readonly error?: FetchError | undefined;
}

/** Of the addresses whose failures are remembered. */
const FAILED_URI_BYTES = 32 * KIB;

export class IssuerCache {
  readonly #downloader: Downloader;
  readonly #cache: LruMap<string, { certs: X509Certificate[]; expiry: number }>;
  readonly #backoffs = new LruMap<string, Backoff>(FAILED_URI_BYTES);
  readonly #underWay = new Map<string, Promise<Outcome>>();

  constructor(downloader: Downloader) {
    this.#downloader = downloader;
    this.#cache = new LruMap(downloader.cacheBytes);
  }

  /** The failure that `get` would give at once, and with no certificate. */
  obstacle(uri: string): FetchError | undefined {
    const backoff = this.#backoffs.get(uri);
    return backoff?.allows(WAITING) === false && !this.#cache.get(uri) ? backoff.error : undefined;
  }

  /** Never rejects. */
  async get(uri: string): Promise<Outcome> {
    const cached = this.#cache.get(uri);
    if (cached && monotonic() < cached.expiry) return cached;
    const backoff = this.#backoffs.get(uri) ?? new Backoff();
    if (!backoff.allows(WAITING)) return { certs: cached?.certs ?? [], error: backoff.error };
    const loading =
      this.#underWay.get(uri) ?? this.#load(uri, backoff).finally(() => this.#underWay.delete(uri));
    this.#underWay.set(uri, loading);
    return loading;
  }

  forget(uri: string): void {
    this.#cache.delete(uri);
  }

  async #load(uri: string, backoff: Backoff): Promise<Outcome> {
    // OpenSSL judges what we have, so an old download is better than none.
    let certs = this.#cache.get(uri)?.certs ?? [];
    const error = await this.#downloader.get(uri, {}, ({ body }) => {
      const weight = uri.length + body.length;
      if (weight > this.#downloader.cacheBytes) {
        throw codedError('ERR_FETCH_SIZE', 'it exceeds cacheBytes');
      }
      certs = readCertificates(body);
      this.#cache.set(uri, { certs, expiry: monotonic() + HOUR }, weight);
    });
    if (error) {
      backoff.fail(error);
      this.#backoffs.set(uri, backoff, uri.length);
    } else {
      this.#backoffs.delete(uri);
    }
    return { certs, error };
  }
}
