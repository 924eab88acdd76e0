// Which hosts are down, or have asked to be left alone.
import { LruMap } from '../base/lru-map.js';
import type { FetchError } from './reporter.js';
import { Backoff, monotonic, type Urgency } from './timing.js';

const HOST_NAME_BYTES = 32 * 1024;
const MAX_ADDRESSES = 64;
/** Other statuses may be about one request. */
const OVERLOADED = [429, 502, 503, 504];
/** So many addresses of a host must fail in a row, since one may be broken by itself. */
const ADDRESSES_OF_OUTAGE = { silent: 2, overloaded: 8 };
const UNREACHABLE =
  /^(ERR_FETCH_(TIMEOUT|FAILED)|ERR_PROXY_TUNNEL|E(CONN|HOST|NET|AI_|NOTFOUND|TIMEDOUT|PIPE).*)$/;

interface Outage {
  /** By address, for the requests that share one, as those to an OCSP responder do. */
  readonly addresses: Map<string, Backoff>;
  readonly host: Backoff;
  /** How many addresses have begun to fail since the host last answered. */
  inRow: number;
  retryAfter?: { readonly time: number; readonly error: FetchError };
}

export const hostIn = (uri: string): string => (URL.canParse(uri) ? new URL(uri).host : '');

export class Outages {
  readonly #hosts = new LruMap<string, Outage>(HOST_NAME_BYTES);

  /** The failure that stands in the way of asking `uri` now. */
  obstacle(uri: string, isShared: boolean, urgency: Urgency): FetchError | undefined {
    const { addresses, host, retryAfter } = this.#hosts.get(hostIn(uri)) ?? {};
    if (retryAfter && monotonic() < retryAfter.time) return retryAfter.error;
    if (host?.allows({ ...urgency, isWaiting: false }) === false) return host.error;
    const own = isShared ? addresses?.get(uri) : undefined;
    return own?.allows(urgency) === false ? own.error : undefined;
  }

  /** Whether its host has failed since `time`. */
  hasFailed(uri: string, time: number): boolean {
    const backoffs = this.#hosts.get(hostIn(uri))?.addresses.values() ?? [];
    return [...backoffs].some(({ failedAt }) => failedAt >= time);
  }

  note(uri: string, error: FetchError | undefined): void {
    const name = hostIn(uri);
    const outage: Outage = this.#hosts.get(name) ?? {
      addresses: new Map(),
      host: new Backoff(),
      inRow: 0,
    };
    const { addresses, host } = outage;
    const { status, pause } = (error?.cause ?? {}) as { status?: number; pause?: number };
    const isOverloaded = OVERLOADED.includes(status ?? 0);
    if (error === undefined || !(isOverloaded || UNREACHABLE.test(error.code))) {
      addresses.delete(uri);
      host.succeed();
      outage.inRow = 0;
      return;
    }
    if (isOverloaded && pause) outage.retryAfter = { time: monotonic() + pause, error };
    const own = addresses.get(uri) ?? new Backoff();
    const isNew = own.error === undefined;
    own.fail(error);
    addresses.set(uri, own);
    const [oldest = uri] = addresses.keys();
    if (addresses.size > MAX_ADDRESSES) addresses.delete(oldest);
    // An address that fails again must not keep the others of its host from being tried.
    if (isNew && ++outage.inRow >= ADDRESSES_OF_OUTAGE[isOverloaded ? 'overloaded' : 'silent']) {
      host.fail(error);
    }
    this.#hosts.set(name, outage, name.length + 1);
  }
}
