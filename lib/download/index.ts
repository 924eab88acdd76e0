export { isPublicAddress } from './addresses.js';
export { fetchIntermediates } from './intermediates.js';
export type { Fetch, FetchInit, FetchOptions, FetchResponse, Lookup } from './options.js';
export type { FetchError } from './reporter.js';
