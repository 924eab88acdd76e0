// Downloads for many handshakes: shared while under way, then cached.
import { checkCount, checkFunction, checkMilliseconds } from '../../base/arguments.js';
import { codedError, codeOf, messageOf } from '../../base/errors.js';
import { LruMap } from '../../base/lru-map.js';
import { isPublicAddress } from './addresses.js';
import {
  download,
  type DownloadRules,
  type Fetch,
  fetchFromAddresses,
  type Lookup,
  lookUpAll,
} from './download.js';

export interface FetchOptions {
  /** Unset, `node:http`, which connects only to the addresses that were allowed. */
  fetch?: Fetch;
  /** The IP addresses of a host. Unset, `dns.lookup`. */
  lookup?: Lookup;
  /** Must accept every address of a host; `true` allows all. Unset, `isPublicAddress`. */
  allowAddress?: true | ((address: string) => boolean);
  /** Milliseconds for one download, with its redirects. Unset, 10 seconds. */
  timeout?: number;
  /** For one download. Unset, 64 KiB for certificates and 16 MiB for a CRL. */
  maxBytes?: number;
  /** Unset, 3. */
  maxRedirects?: number;
  /** URLs that one handshake may ask for. Unset, 5. */
  maxFetches?: number;
  /** Downloads under way at once; one more fails. Unset, 32. */
  maxConcurrent?: number;
  /** Downloaded bytes to keep. Unset, 1 MiB of certificates or 64 MiB of CRLs. */
  cacheBytes?: number;
}

export const FETCH_OPTIONS = [
  'fetch',
  'lookup',
  'allowAddress',
  'timeout',
  'maxBytes',
  'maxRedirects',
  'maxFetches',
  'maxConcurrent',
  'cacheBytes',
] as const satisfies readonly (keyof FetchOptions)[];

/** The kind of thing that a fetcher downloads. */
export interface Resource<Item> {
  readonly maxBytes: number;
  readonly cacheBytes: number;
  parse(bytes: Buffer): Item[];
  /** In milliseconds since 1970. */
  expiryOf(items: readonly Item[]): number;
}

export interface Download<Item> {
  readonly items: Item[];
  readonly expiry: number;
}

const RECENT = 30_000;
const ATTEMPT_BYTES = 32 * 1024;

export const limitError = (why: string): Error => codedError('ERR_FETCH_COUNT', why);

export class Fetcher<Item> {
  readonly maxFetches: number;
  readonly #resource: Resource<Item>;
  readonly #rules: DownloadRules;
  readonly #maxConcurrent: number;
  readonly #cacheBytes: number;
  readonly #cache: LruMap<string, Download<Item>>;
  readonly #attempts = new LruMap<string, { endedAt: number; error?: Error }>(ATTEMPT_BYTES);
  readonly #underWay = new Map<string, Promise<Item[]>>();
  /** A lookup cannot be cancelled, so it may outlast its download. */
  #runningLookups = 0;

  constructor(resource: Resource<Item>, options: FetchOptions) {
    const { allowAddress = isPublicAddress } = options;
    const lookup = checkFunction('lookup', options.lookup ?? lookUpAll);
    this.#resource = resource;
    this.#rules = {
      fetch: checkFunction('fetch', options.fetch ?? fetchFromAddresses),
      lookup: (hostname) => this.#lookUp(lookup, hostname),
      allowAddress: allowAddress === true || checkFunction('allowAddress', allowAddress),
      timeout: checkMilliseconds('timeout', options.timeout ?? 10_000),
      maxBytes: checkCount('maxBytes', options.maxBytes ?? resource.maxBytes, 1),
      maxRedirects: checkCount('maxRedirects', options.maxRedirects ?? 3),
    };
    this.maxFetches = checkCount('maxFetches', options.maxFetches ?? 5, 1);
    this.#maxConcurrent = checkCount('maxConcurrent', options.maxConcurrent ?? 32, 1);
    this.#cacheBytes = checkCount('cacheBytes', options.cacheBytes ?? resource.cacheBytes, 1);
    this.#cache = new LruMap(this.#cacheBytes);
  }

  /** The latest download, even if it has expired. */
  cached(uri: string): Download<Item> | undefined {
    return this.#cache.get(uri);
  }

  /** Undefined unless a download of `uri` has ended in the last half minute. */
  recentAttempt(uri: string): { error?: Error } | undefined {
    const attempt = this.#attempts.get(uri);
    return attempt && Date.now() - attempt.endedAt < RECENT ? attempt : undefined;
  }

  /** When a download of `uri` last ended, in milliseconds since 1970; 0 if none is known. */
  lastAttemptAt(uri: string): number {
    return this.#attempts.get(uri)?.endedAt ?? 0;
  }

  hasRoomFor(uris: readonly string[]): boolean {
    const added = uris.filter((uri) => !this.#underWay.has(uri)).length;
    const busy = Math.max(this.#underWay.size, this.#runningLookups);
    return added === 0 || busy + added <= this.#maxConcurrent;
  }

  /** For a download that turned out to be useless. */
  forget(uri: string): void {
    this.#cache.delete(uri);
  }

  async get(uri: string): Promise<Item[]> {
    const cached = this.cached(uri);
    return cached && Date.now() < cached.expiry ? cached.items : this.refresh(uri);
  }

  /** If it fails, the cache keeps what it had. */
  async refresh(uri: string): Promise<Item[]> {
    const shared = this.#underWay.get(uri);
    if (shared !== undefined) return shared;
    if (!this.hasRoomFor([uri])) throw limitError(`${this.#maxConcurrent} downloads are under way`);
    const loading = this.#load(uri).finally(() => this.#underWay.delete(uri));
    this.#underWay.set(uri, loading);
    return loading;
  }

  async #lookUp(lookup: Lookup, hostname: string): Promise<readonly string[]> {
    this.#runningLookups++;
    try {
      return await lookup(hostname);
    } finally {
      this.#runningLookups--;
    }
  }

  async #load(uri: string): Promise<Item[]> {
    let error: Error | undefined;
    try {
      const bytes = await download(uri, this.#rules);
      const items = this.#resource.parse(bytes);
      const weight = uri.length + bytes.length;
      if (weight > this.#cacheBytes) throw codedError('ERR_FETCH_SIZE', 'it exceeds cacheBytes');
      this.#cache.set(uri, { items, expiry: this.#resource.expiryOf(items) }, weight);
      return items;
    } catch (cause) {
      const message = `${uri} could not be fetched: ${messageOf(cause)}`;
      error = codedError(codeOf(cause) ?? 'ERR_FETCH_FAILED', message, { cause });
      throw error;
    } finally {
      this.#attempts.set(uri, { endedAt: Date.now(), error }, uri.length);
    }
  }
}
