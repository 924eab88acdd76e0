export { type CertVerifyPolicy, composeCertVerify, composeVerify } from './compose.js';
export { acceptExtensions, type ExtensionCheck, requireUsage } from './extensions.js';
export { type CertIdentity, IdentityMap, type NameLike } from './identity-map.js';
export { pin, type PinnedKey, type PinOptions, publicKeyPin } from './pin.js';
export { searchPaths, type SearchPathsOptions } from './search-paths.js';
export { checkOcspStaple, type StapleOptions } from './staple.js';
export { trace } from './trace.js';
export { waive, type WaiveOptions } from './waive.js';
