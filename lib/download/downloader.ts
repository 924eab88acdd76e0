// The downloads of one policy, under the user's limits.
import {
  checkCount,
  checkFunction,
  checkMilliseconds,
  checkOptionalFunction,
  disregard,
} from '../base/arguments.js';
import { isPublicAddress } from './addresses.js';
import {
  download,
  type DownloadRequest,
  type DownloadRules,
  fetchFromAddresses,
  type Lookup,
  lookUpAll,
  type Reply,
} from './download.js';
import type { FetchOptions } from './options.js';
import { DownloadQueue } from './queue.js';
import { downloadError, type FetchError, notify, Reporter } from './reporter.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;

export class Downloader {
  readonly maxFetches: number;
  readonly cacheBytes: number;
  readonly reporter: Reporter;
  readonly #rules: DownloadRules;
  readonly #queue: DownloadQueue;
  readonly #onFetch: FetchOptions['onFetch'];

  constructor(options: FetchOptions, defaults: { maxBytes: number; cacheBytes: number }) {
    const allowAddress = options.allowAddress ?? isPublicAddress;
    this.#rules = {
      fetch: checkFunction('fetch', options.fetch ?? fetchFromAddresses),
      lookup: checkFunction('lookup', options.lookup ?? lookUpAll),
      allowAddress: allowAddress === true || checkFunction('allowAddress', allowAddress),
      timeout: checkMilliseconds('timeout', options.timeout ?? 10_000),
      maxBytes: checkCount('maxBytes', options.maxBytes ?? defaults.maxBytes, 1),
      maxRedirects: checkCount('maxRedirects', options.maxRedirects ?? 3),
    };
    this.maxFetches = checkCount('maxFetches', options.maxFetches ?? 16, 1);
    this.cacheBytes = checkCount('cacheBytes', options.cacheBytes ?? defaults.cacheBytes, 1);
    const maxConcurrent = checkCount('maxConcurrent', options.maxConcurrent ?? 32, 1);
    this.#queue = new DownloadQueue(maxConcurrent, this.#rules.timeout);
    this.reporter = new Reporter(checkOptionalFunction('onError', options.onError ?? undefined));
    this.#onFetch = checkOptionalFunction('onFetch', options.onFetch ?? undefined);
  }

  /** Never rejects. Gives the failure, of the download or of `use`, which has been reported. */
  async get(
    uri: string,
    request: DownloadRequest,
    use: (reply: Reply) => Promise<void> | void,
  ): Promise<FetchError | undefined> {
    const outcome = this.#download(uri, request)
      .then(use)
      .then(
        () => undefined,
        (cause: unknown) => this.reporter.report(downloadError(uri, cause)),
      );
    const onFetch = this.#onFetch;
    if (onFetch) {
      const done = outcome.then((error) => error && Promise.reject(error));
      disregard(done);
      notify('onFetch', () => onFetch(uri, done));
    }
    return outcome;
  }

  async #download(uri: string, request: DownloadRequest): Promise<Reply> {
    await this.#queue.enter();
    // A lookup cannot be cancelled, so it keeps the turn even if it outlasts its download.
    let latestLookup: unknown;
    const lookup: Lookup = (hostname) => (latestLookup = this.#rules.lookup(hostname));
    const leave = (): void => {
      this.#queue.leave();
    };
    try {
      return await download(uri, { ...this.#rules, lookup }, request);
    } finally {
      Promise.resolve(latestLookup).then(leave, leave);
    }
  }
}
