// The public API without the ready-made policies.
export { constants, verifyErrorString } from './base/constants.js';
export { OpenSslError } from './base/errors.js';

export * from './x509/index.js';
export * from './verify/index.js';

export { SslContext, type SslContextOptions, type VerifyLocations } from './net/context.js';
export type { ClientCertificate } from './ssl/client-certificate.js';
export type { TlsaMatch, TlsaRecord } from './ssl/dane.js';
export type { KeylessIdentity, ClientCertCallback, Identity, PfxIdentity } from './ssl/identity.js';
export type { PostHandshakeOptions } from './ssl/post-handshake.js';
export type { StatusCallback } from './ssl/settings.js';
export { Ssl } from './ssl/ssl.js';

export { accept, type AcceptOptions } from './net/accept.js';
export { Agent, type AgentOptions } from './net/agent.js';
export { attach } from './net/attach.js';
export type { ClientOptions, ConnectOptions } from './net/client-options.js';
export { connect, createConnection } from './net/connect.js';
export {
  type Connector,
  connector,
  type ConnectorOptions,
  type ConnectorTarget,
} from './net/connector.js';
export { type DefaultContextOptions, setDefaultContext } from './net/default-context.js';
export { sslOf } from './net/endpoint.js';
export type { CertificateStatus, ContextStatus } from './net/status.js';
export type { VerdictEvent } from './net/verdict-event.js';
export type { ServerOptions } from './net/server-options.js';
export { type ClientTlsOptions, type UpgradeOptions, verifyUpgrade } from './net/tls-options.js';
