// The public API without the ready-made policies, which are written on it alone.
export { constants, verifyErrorString } from './constants.js';
export { OpenSslError } from './errors.js';

export { Crl, type Crls, readCrls } from './x509/crl.js';
export { caIssuerUris, crlUris, mustStaple } from './x509/extensions.js';
export type { StoreHooks } from './x509/hooks.js';
export type { Location } from './x509/locations.js';
export {
  distinguishedName,
  type NameFormat,
  type NameOptions,
  subjectHash,
  X509Name,
} from './x509/name.js';
export { type OcspOptions, type OcspStatus, verifyOcspResponse } from './x509/ocsp.js';
export { VerifyParam } from './x509/param.js';
export { type Certs, readCertificates } from './x509/read.js';
export { rehash } from './x509/rehash.js';
export { describeStep, formatStep, type VerifyStep } from './x509/step.js';
export {
  type CertVerifyCallback,
  type CrlSource,
  type PolicyTree,
  StoreContext,
  type VerifyCallback,
} from './x509/store-context.js';
export { type VerifyOptions, X509Store } from './x509/store.js';
export { VerifyError, type VerifyErrorOptions } from './x509/verify-error.js';
export type { VerifyResult } from './x509/verify-result.js';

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
