export type { StoreHooks } from './hooks.js';
export type { VerifyErrorCode } from '../base/constants.js';
export type { Location } from '../base/location.js';
export { VerifyParam } from './param.js';
export type { PlainOptions } from './plain-options.js';
export type { Policy } from './policy.js';
export type { SourceStatus } from './source-status.js';
export { rehash } from './rehash.js';
export { describeStep, formatStep } from './step.js';
export type { VerifyStep } from './verify-step.js';
export {
  type CertVerifyCallback,
  type CrlSource,
  type PolicyTree,
  StoreContext,
  type VerifyCallback,
} from './store-context.js';
export type { VerifyOptions } from './standalone.js';
export { type StoreSource, type X509StoreOptions, X509Store } from './store.js';
export { VerifyError, type VerifyErrorOptions } from './verify-error.js';
export type {
  VerifyFailure,
  VerifyFindings,
  VerifyResult,
  VerifySuccess,
} from './verify-result.js';
