export {
  checkRevocation,
  type RevocationOptions,
  type RevocationPolicy,
} from './check-revocation.js';
export { type CrlFetchOptions, type CrlPolicy, fetchCrls } from './fetch-crls.js';
export { fetchOcsp, type OcspFetchOptions, type OcspPolicy } from './fetch-ocsp.js';
export type { CrlLocations } from './preload.js';
export { type OcspStapler, stapleOcsp } from './staple-ocsp.js';
