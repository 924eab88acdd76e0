export { isPublicAddress } from './addresses.js';
export type { Fetch, FetchInit, FetchResponse, Lookup } from './download.js';
export { fetchIntermediates } from './intermediates.js';
export type { FetchOptions } from './options.js';
export type { FetchError } from './reporter.js';
