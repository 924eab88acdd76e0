// The public API without the ready-made policies, which are written on it alone.
export { constants, verifyErrorString } from './base/constants.js';
export { OpenSslError } from './base/errors.js';

export { Crl, type Crls, readCrls } from './x509/crl.js';
export { caIssuerUris, crlUris, mustStaple } from './x509/extensions.js';
export type { StoreHooks } from './verify/hooks.js';
export type { Location } from './verify/locations.js';
export {
  distinguishedName,
  type NameFormat,
  type NameOptions,
  subjectHash,
  X509Name,
} from './x509/name.js';
export { type OcspOptions, type OcspStatus, verifyOcspResponse } from './x509/ocsp.js';
export { VerifyParam } from './verify/param.js';
export { type Certs, readCertificates } from './x509/read.js';
export { rehash } from './verify/rehash.js';
export { describeStep, formatStep, type VerifyStep } from './verify/step.js';
export {
  type CertVerifyCallback,
  type CrlSource,
  type PolicyTree,
  StoreContext,
  type VerifyCallback,
} from './verify/store-context.js';
export { type VerifyOptions, X509Store } from './verify/store.js';
export { VerifyError, type VerifyErrorOptions } from './verify/verify-error.js';
export type { VerifyResult } from './verify/verify-result.js';

export { SslContext, type SslContextOptions, type VerifyLocations } from './ssl/context.js';
export type { ClientCertCallback, Identity } from './ssl/identity.js';
export type { PostHandshakeOptions } from './ssl/post-handshake.js';
export type { StatusCallback } from './ssl/settings.js';
export { Ssl } from './ssl/ssl.js';

export { accept, type AcceptOptions } from './net/accept.js';
export { Agent, type AgentOptions } from './net/agent.js';
export { attach } from './net/attach.js';
export type { ClientOptions, ConnectOptions } from './net/client-options.js';
export { connect } from './net/connect.js';
export {
  type Connector,
  connector,
  type ConnectorOptions,
  type ConnectorTarget,
} from './net/connector.js';
export { sslOf } from './net/link.js';
export type { ServerOptions } from './net/server-options.js';
