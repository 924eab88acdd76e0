export { isPublicAddress } from './addresses.js';
export { type CrlFetchOptions, fetchCrls } from './crls.js';
export type { Fetch, FetchResponse, Lookup } from './download.js';
export type { FetchOptions } from './fetcher.js';
export { fetchIntermediates } from './intermediates.js';
