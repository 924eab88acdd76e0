export type { CrlLocations } from './crl-preload.js';
export { type CrlFetchOptions, type CrlPolicy, fetchCrls } from './crls.js';
export { fetchOcsp, type OcspFetchOptions, type OcspPolicy } from './ocsp.js';
export { type OcspStapler, stapleOcsp } from './staple-ocsp.js';
