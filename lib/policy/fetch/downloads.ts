import type { Ssl, StoreContext } from '../../core.js';
import { codedError, codeOf } from '../../base/errors.js';
import { isHttpUri } from './download.js';
import { type Fetcher, limitError } from './fetcher.js';

/** What one handshake has fetched, kept across the retries of its verification. */
export class Downloads<Item> {
  /** By every URI that was tried. One that failed has nothing. */
  readonly found = new Map<string, Item[]>();
  readonly canWait: boolean;
  /** Whether a limit on the number of downloads, which a peer can use up, has stopped one. */
  hasHitLimit = false;
  readonly #fetcher: Fetcher<Item>;
  /** Why the latest fetch gave nothing. */
  #failure: unknown;

  constructor(fetcher: Fetcher<Item>, canWait: boolean) {
    this.#fetcher = fetcher;
    this.canWait = canWait;
  }

  /** The first of `uris` that is yet to be tried, if it fits beside those that are `planned`. */
  choose(uris: readonly string[], planned: ReadonlySet<string> = new Set()): string | undefined {
    const uri = uris.find((each) => isHttpUri(each) && !this.#hasTried(each));
    if (uri === undefined || planned.has(uri)) return uri;
    const { maxFetches } = this.#fetcher;
    if (this.found.size + planned.size >= maxFetches) {
      this.#fail(limitError(`it needs more than ${maxFetches} downloads`));
    } else if (!this.canWait && !this.#fetcher.hasRoomFor([...planned, uri])) {
      // The download would fail only after the verdict.
      this.#fail(limitError('too many downloads are under way'));
    } else {
      return uri;
    }
    return undefined;
  }

  /** Gives the failure of a download as the cause, unless a callback has asked for a retry. */
  refuse(ctx: StoreContext, error: number): false {
    if (this.#failure === undefined || ctx.ssl?.wantRetryVerify) return false;
    return ctx.reject(error, this.#failure);
  }

  /** Never rejects: the verification that follows says what is still missing. */
  async keep(uri: string, items: Promise<Item[]>): Promise<void> {
    this.found.set(uri, []);
    try {
      this.found.set(uri, await items);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** A connection that cannot wait goes by what became of the attempts of those before it. */
  #hasTried(uri: string): boolean {
    const recent = this.canWait ? undefined : this.#fetcher.recentAttempt(uri);
    if (recent === undefined) return this.found.has(uri);
    if (recent.error !== undefined) this.#failure = recent.error;
    else if (this.#fetcher.cached(uri) === undefined) {
      this.#fail(limitError(`${uri} was pushed out of the cache as soon as it was fetched`));
    }
    return true;
  }

  #fail(error: unknown): void {
    this.#failure = error;
    this.hasHitLimit ||= codeOf(error) === 'ERR_FETCH_COUNT';
  }
}

/** Gives each retry of a verification the downloads of the attempt before it. */
export class DownloadsBySsl<Item> {
  readonly #fetcher: Fetcher<Item>;
  readonly #latest = new WeakMap<Ssl, { downloads: Downloads<Item>; isConcluded: boolean }>();

  constructor(fetcher: Fetcher<Item>) {
    this.#fetcher = fetcher;
  }

  lend({ ssl }: StoreContext, verify: (downloads: Downloads<Item>) => boolean): boolean {
    if (!ssl?.canRetryVerify) return verify(new Downloads(this.#fetcher, false));
    const latest = this.#latest.get(ssl);
    // A renegotiation starts afresh. Before one, an outer policy may have asked for the retry.
    const isFresh = !latest || (latest.isConcluded && ssl.peerCertificate !== null);
    const downloads = isFresh ? new Downloads(this.#fetcher, true) : latest.downloads;
    const verdict = verify(downloads);
    this.#latest.set(ssl, { downloads, isConcluded: !ssl.wantRetryVerify });
    return verdict;
  }
}

export function cannotWaitFor(uri: string): Error {
  const message = `only connect, Agent and connector can wait for ${uri}`;
  return codedError('ERR_CANNOT_SUSPEND', message);
}
