import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import { invalidType, MAX_MILLISECONDS } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { invalidState } from '../base/errors.js';
import { native } from '../base/native.js';
import {
  type ConnectionListener,
  givenSessionIdContext,
  guardAnnouncement,
  optionsOfServer,
  reportServedIdentity,
  restoreServer,
  wrapConnectionListener,
} from '../node/server.js';
import { adoptUpgradeOf, type NewSocket } from '../node/socket-hook.js';
import { demandsCertificateWithPsk, EARLY_ERROR } from '../node/socket.js';
import type { ContextState } from '../ssl/context-state.js';
import { versionBoundsOf } from '../ssl/version-bounds.js';
import { VerifyError } from '../verify/verify-error.js';
import { toCertificateOrNull } from '../x509/certificate.js';
import { Attachment, checkCompatible } from './attachment.js';
import { emit, endpointOf } from './endpoint.js';
import { DEFAULT_HANDSHAKE_TIMEOUT, uncheckedError } from './errors.js';
import { requiredModeOf } from './renegotiate.js';
import { ServerEndpoint } from './server-endpoint.js';
import { checkServerOptions, type ServerOptions } from './server-options.js';
import { issuerOf, publishVerdict } from './verdict.js';

// Registered, so that another copy of this package sees it too.
const ATTACHED = Symbol.for('openssl-verify.attached');

class AttachedEndpoint extends ServerEndpoint {
  timeout = DEFAULT_HANDSHAKE_TIMEOUT;
  readonly #attachment: Attachment;
  #hasOwnIdentity = false;

  constructor(attachment: Attachment, stream: Duplex) {
    super(stream, attachment.options);
    this.#attachment = attachment;
  }

  /** The `ca` of the server is not trusted, but still completes the server's own chain. */
  get completesChain(): boolean {
    return this.#hasOwnIdentity || !optionsOfServer(this.#attachment.server).ca;
  }

  get scope(): string | undefined {
    const { context, server } = this.#attachment;
    const named = givenSessionIdContext(server);
    if (this.connection.context !== context || named === undefined) return undefined;
    return `named ${named} ${context.shared.sessionIdContext ?? ''}`;
  }

  /** Node's listener makes the socket. Its 'secure' event, and so the server's, waits for us. */
  open(nodeListener: ConnectionListener): void {
    const { stream } = this;
    const { server } = this.#attachment;
    adoptUpgradeOf(stream, this);
    try {
      nodeListener.call(server, stream);
    } finally {
      adoptUpgradeOf(stream, undefined);
    }
    if (this.socket === undefined) stream.destroy(uncheckedError());
  }

  override adopt(newSocket: NewSocket): object {
    const { options } = newSocket;
    const { requestCert, rejectUnauthorized, handshakeTimeout } = options;
    this.request = { requestCert, rejectUnauthorized };
    this.connection.require(requiredModeOf(this.request));
    this.timeout = Math.min(handshakeTimeout ?? DEFAULT_HANDSHAKE_TIMEOUT, MAX_MILLISECONDS);
    // They are in the mode now. Node would also judge the result, and overrule a waiver.
    options.requestCert = options.rejectUnauthorized = false;
    const nodeHandle = super.adopt(newSocket);
    // Not in `onHello`: libssl refuses a client below the least version before it calls that.
    const { server, context } = this.#attachment;
    const ofServer = versionBoundsOf(optionsOfServer(server));
    this.versionBounds = context.node.lendVersions(this.connection.handle, ofServer);
    return nodeHandle;
  }

  override onHello(): void {
    const { server, context } = this.#attachment;
    const { handle, identity } = this.connection;
    checkCompatible(optionsOfServer(server), context);
    context.node.lendOptions(handle);
    this.#hasOwnIdentity = this.#attachment.serves(identity);
    if (this.#hasOwnIdentity) identity.lendIdentity(handle);
    super.onHello();
    if (this.socket && server.listenerCount('OCSPRequest') > 0) this.#reportIdentity(this.socket);
  }

  override checkPeer(socket: tls.TLSSocket): Error | undefined {
    const { requestCert, rejectUnauthorized } = this.request;
    // libssl exempts a pre-shared key from the demand.
    const demands = requestCert && rejectUnauthorized && demandsCertificateWithPsk(socket);
    if (demands && !this.connection.verdict.hasPeer) {
      const detail = 'the client sent no certificate';
      return new VerifyError(constants.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT, { detail });
    }
    return super.checkPeer(socket);
  }

  override onEvent(socket: tls.TLSSocket, event: string | symbol, args: unknown[]): boolean {
    const isEarly = !this.admission.wasAdmitted;
    if (isEarly && (event === 'secure' || event === EARLY_ERROR || event === 'close')) {
      restoreServer(socket, this.#attachment.server);
    }
    if (!isEarly || event !== EARLY_ERROR) return super.onEvent(socket, event, args);
    publishVerdict(socket, this.connection);
    try {
      return emit(socket, event, [this.explain(socket, args[0] as Error)]);
    } finally {
      // Node leaves a socket open after a timeout, and would admit its client later.
      socket.destroy();
    }
  }

  protected override useSelectedContext(context: ContextState): void {
    checkCompatible(optionsOfServer(this.#attachment.server), context);
    super.useSelectedContext(context);
    this.#hasOwnIdentity ||= context.identity.hasIdentity;
  }

  #reportIdentity(socket: tls.TLSSocket): void {
    const { connection } = this;
    if (!this.#hasOwnIdentity && !this.completesChain) return;
    const getCertificate = (): Buffer | null =>
      toCertificateOrNull(native.connectionOwnCertificate(connection.handle))?.raw ?? null;
    const getIssuer = (): Buffer | null => {
      const cert = getCertificate();
      return (cert && issuerOf(connection, cert)?.raw) ?? null;
    };
    reportServedIdentity(socket, this.#attachment.server, { getCertificate, getIssuer });
  }
}

function isAdmitted(socket: tls.TLSSocket): boolean {
  // A program may hand the server a socket that it has secured itself.
  return endpointOf(socket)?.confirmAdmission(socket) ?? true;
}

/**
 * Has a `tls`, `https` or `http2` server verify its clients under `context`. It serves the context's
 * key and certificate if it has them, else the server's own; after that, the later of `setIdentity`
 * and `setSecureContext` decides. A refused client is a 'tlsClientError' with a `VerifyError`.
 *
 * @throws `ERR_INVALID_STATE` if the server is attached already; `ERR_MISSING_OPTION` if the context
 * has policies, and nothing says whether a certificate is wanted; `ERR_INVALID_ARG_VALUE` if it
 * has a `crl`, which belongs to the context, or other `ciphers`, `sigalgs` or `ecdhCurve` than the
 * context has.
 */
export function attach<T extends tls.Server>(server: T, options: ServerOptions): T {
  if (!(server instanceof tls.Server)) throw invalidType('server', 'a tls.Server', server);
  const checked = checkServerOptions(options);
  if (ATTACHED in server) throw invalidState('The server is attached already');
  const attachment = new Attachment(server, checked);
  if (!optionsOfServer(server).requestCert) attachment.context.serve();
  guardAnnouncement(server, isAdmitted);
  wrapConnectionListener(server, (nodeListener) => (stream) => {
    new AttachedEndpoint(attachment, stream).open(nodeListener);
  });
  attachment.takeOver();
  return Object.defineProperty(server, ATTACHED, { value: true });
}
