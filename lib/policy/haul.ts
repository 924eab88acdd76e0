import type { Ssl, StoreContext } from '../core.js';
import { codedError, codeOf } from '../errors.js';
import { isHttpUri } from './download.js';
import type { Fetcher } from './fetcher.js';

/** What one connection has fetched, kept across the retries of its verification. */
export class Haul<Item> {
  /** By every URI that was tried. One that failed has nothing. */
  readonly found = new Map<string, Item[]>();
  /** Why the latest fetch gave nothing. */
  failure: unknown;
  /** Whether a limit on the number of downloads, which a peer can use up, has stopped one. */
  isRationed = false;
  readonly #fetcher: Fetcher<Item>;
  readonly #canWait: boolean;

  constructor(fetcher: Fetcher<Item>, canWait: boolean) {
    this.#fetcher = fetcher;
    this.#canWait = canWait;
  }

  /** The first of `uris` that is yet to be tried, if it fits beside `planned` others. */
  choose(uris: readonly string[], planned = 0): string | undefined {
    const uri = uris.find((each) => isHttpUri(each) && !this.#hasTried(each));
    const { maxFetches } = this.#fetcher;
    if (uri === undefined || this.found.size + planned < maxFetches) return uri;
    this.#fail(codedError('ERR_FETCH_COUNT', `it needs more than ${maxFetches} downloads`));
    return undefined;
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
    const recent = this.#canWait ? undefined : this.#fetcher.recentAttempt(uri);
    this.failure = recent?.error ?? this.failure;
    return recent !== undefined || this.found.has(uri);
  }

  #fail(error: unknown): void {
    this.failure = error;
    this.isRationed ||= codeOf(error) === 'ERR_FETCH_COUNT';
  }
}

/** Gives each retry of a verification the haul of the attempt before it. */
export class Hauls<Item> {
  readonly #fetcher: Fetcher<Item>;
  readonly #hauls = new WeakMap<Ssl, Haul<Item>>();

  constructor(fetcher: Fetcher<Item>) {
    this.#fetcher = fetcher;
  }

  of({ ssl }: StoreContext): Haul<Item> {
    if (!ssl?.canRetryVerify) return new Haul(this.#fetcher, false);
    const haul = this.#hauls.get(ssl) ?? new Haul(this.#fetcher, true);
    this.#hauls.set(ssl, haul);
    return haul;
  }
}

export function cannotWaitFor(uri: string): Error {
  const message = `only connect, Agent and connector can wait for ${uri}`;
  return codedError('ERR_CANNOT_SUSPEND', message);
}
