import { invalidValue } from '../base/arguments.js';
import type { Fetch, Lookup } from './download.js';
import type { FetchError } from './reporter.js';

/** The limits and guards of a policy's downloads. Each policy counts its own. */
export interface FetchOptions {
  /** Makes each request. Unset, `node:http`, which connects only to addresses that were allowed. */
  fetch?: Fetch;
  /** The IP addresses of a host. Unset, `dns.lookup`. */
  lookup?: Lookup;
  /** Must accept every address of a host; `true` allows all. Unset, `isPublicAddress`. */
  allowAddress?: true | ((address: string) => boolean);
  /** Milliseconds for one download, with its redirects, from when its turn comes. Unset, 10,000. */
  timeout?: number;
  /** For one download. Unset, 64 MiB for a CRL, and 64 KiB for anything else. */
  maxBytes?: number;
  /** Redirects that one download may follow. Unset, 3. */
  maxRedirects?: number;
  /** URLs that one verification may ask for. Unset, 16. */
  maxFetches?: number;
  /** Downloads under way at once; more wait their turn. Unset, 32. */
  maxConcurrent?: number;
  /** Bytes of DER to keep. Unset, 128 MiB of CRLs, 16 MiB for OCSP, or 1 MiB of certificates. */
  cacheBytes?: number;
  /** Hears of each failure. Unset, a process warning is emitted once for each code and host. */
  onError?: (error: FetchError) => unknown;
  /** Hears of each download as it is asked for. `done` rejects if it fails. Unset, nobody does. */
  onFetch?: (url: string, done: Promise<void>) => unknown;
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
