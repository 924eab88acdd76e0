// The contract of the native addon. Only lib/base/native.ts loads it.
// Certificates and names cross as DER.

import type { CertificateBinding } from './binding/certificate.js';
import type { ConstantsBinding } from './binding/constants.js';
import type { CrlBinding } from './binding/crl.js';
import type { OcspBinding } from './binding/ocsp.js';
import type { ParamBinding } from './binding/param.js';
import type { PathSearchBinding } from './binding/path-search.js';
import type { RevocationBinding } from './binding/revocation.js';
import type { SslBinding } from './binding/ssl.js';
import type { StoreBinding } from './binding/store.js';
import type { VerifyBinding } from './binding/verify.js';

export type * from './binding/certificate.js';
export type * from './binding/constants.js';
export type * from './binding/crl.js';
export type * from './binding/handles.js';
export type * from './binding/ocsp.js';
export type * from './binding/param.js';
export type * from './binding/path-search.js';
export type * from './binding/revocation.js';
export type * from './binding/ssl.js';
export type * from './binding/store.js';
export type * from './binding/verify.js';

export interface Binding
  extends
    CertificateBinding,
    ConstantsBinding,
    CrlBinding,
    OcspBinding,
    ParamBinding,
    PathSearchBinding,
    RevocationBinding,
    SslBinding,
    StoreBinding,
    VerifyBinding {
  setErrorFactory(factory: (call: string, reason: string, stack: string[]) => Error): void;
  /** `factory` makes the function through which the addon calls a listener's method. */
  setCallerFactory(factory: (method: string) => (this: never, ...args: unknown[]) => unknown): void;
  errorQueueIsEmpty(): boolean;
}
