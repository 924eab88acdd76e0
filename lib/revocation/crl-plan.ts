// The downloads that one attempt at a verification asks for.
import { type CrlCache, keyOf } from './crl-cache.js';
import type { CrlLookup } from './crl-lookup.js';
import type { CrlKind, DistributionPoint } from './distribution-point.js';
import { isHttpUri } from '../download/download.js';
import { type FetchError, isLimitError, limitError } from '../download/reporter.js';

/** Addresses of which any one may have what a certificate lacks. */
export interface Need {
  readonly lookup: CrlLookup;
  readonly kind: CrlKind;
  readonly uris: readonly string[];
}

/** With no `uri`, nothing is left to try. `failure` says why the latest attempt gave nothing. */
export interface Prospect {
  readonly uri?: string;
  readonly failure?: FetchError | undefined;
}

export class CrlPlan {
  readonly canWait: boolean;
  readonly #cache: CrlCache;
  /** What earlier attempts of this verification waited for, even if it has since left the cache. */
  readonly #tried: Map<string, DistributionPoint>;
  readonly #planned = new Map<string, Need & { uri: string }>();

  constructor(cache: CrlCache, tried: Map<string, DistributionPoint>, canWait: boolean) {
    this.#cache = cache;
    this.#tried = tried;
    this.canWait = canWait;
  }

  get isEmpty(): boolean {
    return this.#planned.size === 0;
  }

  find(uri: string, kind: CrlKind): DistributionPoint | undefined {
    return this.#tried.get(keyOf(uri, kind)) ?? this.#cache.find(uri, kind);
  }

  /** What {@link add} would give, without planning anything. */
  prospect({ lookup, kind, uris }: Need): Prospect {
    const attemptedAt = (uri: string): number => this.find(uri, kind)?.attemptedAt ?? 0;
    // In turn, or an address that is dead could hide the others for good.
    const inTurn = uris
      .filter(isHttpUri)
      .sort((one, other) => attemptedAt(one) - attemptedAt(other));
    const failures = inTurn.flatMap((uri) => this.#failureOf(uri, kind) ?? []);
    const failure = failures.find(isLimitError) ?? failures.at(-1);
    // The verification of a CRL's signer may fail without failing the peer's, so it proves nothing.
    if (lookup.isCrlPath && !lookup.isVouchedFor) return { failure };

    const planned = inTurn.find((uri) => this.#planned.has(keyOf(uri, kind)));
    if (planned !== undefined) return { uri: planned, failure };
    const uri = inTurn.find((each) => this.#mayTry(each, kind));
    if (uri === undefined) return { failure };
    const { maxFetches } = this.#cache.downloader;
    if (this.#tried.size + this.#planned.size < maxFetches) return { uri, failure };
    return { failure: limitError(`the chain needs more than ${maxFetches} downloads`) };
  }

  add(need: Need): Prospect {
    const prospect = this.prospect(need);
    const { uri } = prospect;
    if (uri !== undefined) this.#planned.set(keyOf(uri, need.kind), { ...need, uri });
    return prospect;
  }

  /** Starts the downloads for the certificates that `isTrusted`. Never rejects. */
  async start(isTrusted: (lookup: CrlLookup) => boolean): Promise<void> {
    const by = this.canWait ? 'waiting' : 'not waiting';
    const downloads = [...this.#planned].map(async ([key, { lookup, kind, uris, uri }]) => {
      if (!isTrusted(lookup)) return;
      const point = this.#cache.use(uri, kind, lookup.demand(by, kind, uris));
      await (this.canWait ? point.refresh() : this.#cache.update(point));
      // Only now, since a retry that the user asked for does not wait for us.
      this.#tried.set(key, point);
    });
    await Promise.all(downloads);
  }

  #mayTry(uri: string, kind: CrlKind): boolean {
    if (this.#tried.has(keyOf(uri, kind)) || this.#isThrashing(uri, kind)) return false;
    return this.#cache.find(uri, kind)?.mayRefresh(this.canWait) ?? true;
  }

  #isThrashing(uri: string, kind: CrlKind): boolean {
    return !this.canWait && this.#cache.wasPushedOut(uri, kind);
  }

  #failureOf(uri: string, kind: CrlKind): FetchError | undefined {
    if (!this.#isThrashing(uri, kind)) return this.find(uri, kind)?.backoff.error;
    return limitError(`${uri} was pushed out of the cache as soon as it was fetched`);
  }
}
