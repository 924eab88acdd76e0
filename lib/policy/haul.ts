import type { Ssl, StoreContext } from '../core.js';
import { codedError } from '../errors.js';
import { isHttpUri } from './download.js';
import type { Fetcher } from './fetcher.js';

/** What one connection has fetched, kept across the retries of its verification. */
export class Haul<Item> {
  readonly items: Item[] = [];
  /** Why the latest fetch gave nothing. */
  failure: unknown;
  readonly #fetcher: Fetcher<Item>;
  readonly #tried = new Set<string>();

  constructor(fetcher: Fetcher<Item>) {
    this.#fetcher = fetcher;
  }

  hasTried(uri: string): boolean {
    return this.#tried.has(uri);
  }

  /** The first of `uris` that is new to this connection, if it fits beside `planned` others. */
  choose(uris: readonly string[], planned = 0): string | undefined {
    const uri = uris.find((each) => isHttpUri(each) && !this.#tried.has(each));
    if (uri === undefined) return undefined;
    const { maxFetches } = this.#fetcher;
    if (this.#tried.size + planned >= maxFetches) {
      this.failure = codedError('ERR_FETCH_COUNT', `it needs more than ${maxFetches} downloads`);
      return undefined;
    }
    return uri;
  }

  /** Never rejects: the verification that follows says what is still missing. */
  async fetch(uri: string): Promise<void> {
    this.#tried.add(uri);
    try {
      for (const item of await this.#fetcher.get(uri)) this.items.push(item);
    } catch (error) {
      this.failure = error;
    }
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
    if (!ssl?.canRetryVerify) return new Haul(this.#fetcher);
    const haul = this.#hauls.get(ssl) ?? new Haul(this.#fetcher);
    this.#hauls.set(ssl, haul);
    return haul;
  }
}

export function cannotWaitFor(uri: string): Error {
  const message = `only connect, Agent and connector can wait for ${uri}`;
  return codedError('ERR_CANNOT_SUSPEND', message);
}
