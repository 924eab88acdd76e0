// The downloads of one policy, under the user's limits.
import {
  checkCount,
  checkFunction,
  checkMilliseconds,
  checkOptionalFunction,
  disregard,
} from '../base/arguments.js';
import { codedError, isError } from '../base/errors.js';
import { isPublicAddress } from './addresses.js';
import {
  download,
  type DownloadRequest,
  type DownloadRules,
  lookUpAll,
  type Reply,
} from './download.js';
import type { FetchOptions, Lookup } from './options.js';
import { hostIn, Outages } from './outages.js';
import { DownloadQueue } from './queue.js';
import { downloadError, type FetchError, limitError, notify, Reporter } from './reporter.js';
import { monotonic, WAITING, withDeadline } from './timing.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;

export class Downloader {
  readonly timeout: number;
  readonly maxBytes: number;
  readonly maxFetches: number;
  readonly maxConcurrent: number;
  readonly cacheBytes: number;
  readonly reporter: Reporter;
  readonly #rules: DownloadRules;
  readonly #queue: DownloadQueue;
  readonly #outages = new Outages();
  readonly #onFetch: FetchOptions['onFetch'];

  constructor(options: FetchOptions, defaults: { maxBytes: number; cacheBytes: number }) {
    const allowAddress = options.allowAddress ?? isPublicAddress;
    this.timeout = checkMilliseconds('timeout', options.timeout ?? 10_000);
    this.maxBytes = checkCount('maxBytes', options.maxBytes ?? defaults.maxBytes, 1);
    this.#rules = {
      fetch: checkOptionalFunction('fetch', options.fetch ?? undefined),
      lookup: checkFunction('lookup', options.lookup ?? lookUpAll),
      allowAddress: allowAddress === true || checkFunction('allowAddress', allowAddress),
      maxBytes: this.maxBytes,
      maxRedirects: checkCount('maxRedirects', options.maxRedirects ?? 3),
    };
    this.maxFetches = checkCount('maxFetches', options.maxFetches ?? 16, 1);
    this.cacheBytes = checkCount('cacheBytes', options.cacheBytes ?? defaults.cacheBytes, 1);
    this.maxConcurrent = checkCount('maxConcurrent', options.maxConcurrent ?? 32, 1);
    this.#queue = new DownloadQueue(this.maxConcurrent);
    this.reporter = new Reporter(checkOptionalFunction('onError', options.onError ?? undefined));
    this.#onFetch = checkOptionalFunction('onFetch', options.onFetch ?? undefined);
  }

  /**
   * Never rejects. Gives the failure, of the download or of `use`, which has been reported. While
   * the host is down it gives that host's latest failure, without asking.
   */
  async get(
    uri: string,
    request: DownloadRequest,
    use: (reply: Reply) => Promise<void> | void,
  ): Promise<FetchError | undefined> {
    const obstacle = this.#obstacle(uri, request);
    if (obstacle) return obstacle;
    const report = (cause: unknown): FetchError => this.reporter.report(downloadError(uri, cause));
    const outcome = this.#download(uri, request)
      .then(async (reply) => {
        if (isError(reply)) return reply;
        await use(reply);
        return undefined;
      })
      .catch(report);
    const onFetch = this.#onFetch;
    if (onFetch) {
      const done = outcome.then((error) => error && Promise.reject(error));
      disregard(done);
      notify('onFetch', () => onFetch(uri, done));
    }
    return outcome;
  }

  #obstacle(uri: string, request: DownloadRequest): FetchError | undefined {
    const isShared = (request.body ?? request.segment) !== undefined;
    return this.#outages.obstacle(uri, isShared, request.urgency ?? WAITING);
  }

  /** Gives the obstacle instead, if one has come up while it waited for its turn. */
  async #download(uri: string, request: DownloadRequest): Promise<Reply | FetchError> {
    const { timeout } = this;
    const controller = new AbortController();
    const askedAt = monotonic();
    let startedAt = Infinity;
    const inTurn = async (): Promise<Reply | FetchError> => {
      const leave = await this.#queue.enter(hostIn(uri), controller.signal);
      // A lookup cannot be cancelled, so it keeps the turn even if it outlasts its download.
      let latestLookup: unknown;
      const lookup: Lookup = (hostname) => (latestLookup = this.#rules.lookup(hostname));
      const end = (): void => void Promise.resolve(latestLookup).then(leave, leave);
      if (controller.signal.aborted) end();
      else controller.signal.addEventListener('abort', end);
      const obstacle = this.#obstacle(uri, request);
      if (obstacle) return obstacle;
      startedAt = monotonic();
      const allowAddress = request.allowAddress ?? this.#rules.allowAddress;
      return download(uri, { ...this.#rules, lookup, allowAddress }, request, controller.signal);
    };
    const hadNoChance = (): boolean => startedAt - askedAt > timeout / 2;
    // Unless its own host is failing, a download that mostly waited was crowded out by others.
    const tooLate = (): Error =>
      hadNoChance() && !this.#outages.hasFailed(uri, askedAt)
        ? limitError(`maxConcurrent left it no turn in ${timeout} ms`)
        : codedError('ERR_FETCH_TIMEOUT', `it took more than ${timeout} ms`);
    try {
      const reply = await withDeadline(inTurn(), timeout, tooLate);
      if (!isError(reply)) this.#outages.note(uri, undefined);
      return reply;
    } catch (cause) {
      if (!hadNoChance()) this.#outages.note(uri, downloadError(uri, cause));
      throw cause;
    } finally {
      // Closes the responses that were not read to the end, and ends the turn.
      controller.abort();
    }
  }
}
