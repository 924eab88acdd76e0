import { invalidValue } from '../base/arguments.js';
import type { FetchError } from './reporter.js';

/** As much of a WHATWG `Response` as is used. */
export interface FetchResponse {
  /** 200, a redirect, or 304 to a conditional request; anything else is a failure. */
  readonly status: number;
  /** Asked for names in lower case, such as `location`, `etag` and `retry-after`. */
  readonly headers: { get(name: string): string | null };
  /** Null for an empty body. */
  readonly body: AsyncIterable<Uint8Array> | null;
}

/** As much of a WHATWG `RequestInit` as is used, and the addresses to connect to. */
export interface FetchInit {
  /** Aborts at the timeout, and once the response is no longer needed. */
  signal: AbortSignal;
  /** Redirects must be returned, so that their addresses can be judged. */
  redirect: 'manual';
  /** Those of the host that passed `allowAddress`. Empty under `allowAddress: true`. */
  addresses: readonly string[];
  /** `POST` for an OCSP request that is not part of the URL. */
  method: 'GET' | 'POST';
  /** With names in lower case. */
  headers: Record<string, string>;
  /** The OCSP request. Unset for a `GET`. */
  body?: Uint8Array<ArrayBuffer>;
}

/** Makes one request. The global `fetch` fits. */
export type Fetch = (url: string, init: FetchInit) => Promise<FetchResponse>;

/** Gives all the IP addresses of a host. */
export type Lookup = (hostname: string) => Promise<readonly string[]>;

/** The limits and guards of a policy's downloads. Each policy counts its own. */
export interface FetchOptions {
  /** Makes each request. Unset, `node:http`, to addresses that were allowed or through Node's proxy. */
  fetch?: Fetch | undefined;
  /** The IP addresses of a host. Unset, `dns.lookup`. */
  lookup?: Lookup | undefined;
  /** Must accept every address of a host; `true` allows all. Unset, `isPublicAddress`. */
  allowAddress?: true | ((address: string) => boolean) | undefined;
  /** Milliseconds for one download, with its redirects and its wait for a turn. Unset, 10,000. */
  timeout?: number | undefined;
  /** For one download, once it is decoded. Unset, 64 MiB for a CRL, and 64 KiB for anything else. */
  maxBytes?: number | undefined;
  /** Redirects that one download may follow. Unset, 3. */
  maxRedirects?: number | undefined;
  /** URLs that one verification may ask for. Unset, 16. */
  maxFetches?: number | undefined;
  /** Downloads under way at once; more wait their turn. Unset, 32. */
  maxConcurrent?: number | undefined;
  /** Bytes of DER to keep. Unset, 128 MiB of CRLs, 16 MiB for OCSP, or 1 MiB of certificates. */
  cacheBytes?: number | undefined;
  /** Hears of each failure. Unset, a process warning is emitted once for each code and host. */
  onError?: ((error: FetchError) => unknown) | undefined;
  /** Hears of each download as it is asked for. `done` rejects if it fails. Unset, nobody does. */
  onFetch?: ((url: string, done: Promise<void>) => unknown) | undefined;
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
  'onError',
  'onFetch',
] as const satisfies readonly (keyof FetchOptions)[];

export function isSoftFailure(failure: unknown): boolean {
  if (failure === 'soft') return true;
  if ((failure ?? 'hard') === 'hard') return false;
  throw invalidValue('failure', 'hard or soft', failure);
}
