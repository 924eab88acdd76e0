export { isPublicAddress } from './addresses.js';
export type { CrlLocations } from './crl-preload.js';
export { type CrlFetchOptions, type CrlPolicy, fetchCrls } from './crls.js';
export type { Fetch, FetchInit, FetchResponse, Lookup } from './download.js';
export { fetchIntermediates } from './intermediates.js';
export { fetchOcsp, type OcspFetchOptions, type OcspPolicy } from './ocsp.js';
export type { FetchOptions } from './options.js';
export type { FetchError } from './reporter.js';
export { type OcspStapler, stapleOcsp } from './staple-ocsp.js';
