// The client's side of one socket, from before it is opened until it closes.
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import type tls from 'node:tls';
import { invalidReturn, isUnset } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { isError } from '../base/errors.js';
import { native } from '../base/native.js';
import { nodesIdentityCheck, runIdentityCheck } from '../node/identity-check.js';
import { isFromConnect } from '../node/socket.js';
import { WriteHold } from '../node/stream-holds.js';
import { closedError } from '../ssl/connection-state.js';
import type { Connection } from '../ssl/connection.js';
import type { ContextState } from '../ssl/context-state.js';
import { NodeContext, OVERLAY_OPTIONS } from '../ssl/node-context.js';
import { newConnection } from '../ssl/ssl.js';
import type { Transport } from '../ssl/transport.js';
import { VerifyError } from '../verify/verify-error.js';
import { type ConnectOptions, identityCheckOf } from './client-options.js';
import { emit, Endpoint, runSetup } from './endpoint.js';
import { DEFAULT_HANDSHAKE_TIMEOUT, handshakeTimeoutError } from './errors.js';
import { connectedPeerOf, namedPeerOf, nodesPeerOf } from './peer-name.js';
import { publishVerdict } from './verdict.js';

/** What is left to do when the handshake starts. */
interface Hello {
  readonly host: string | undefined;
  readonly servername: string | undefined;
  readonly needsHost: boolean;
}

const NAME_MISMATCHES = ['HOSTNAME_MISMATCH', 'IP_ADDRESS_MISMATCH'];

/** Node's options for a socket whose server libssl and the endpoint judge. */
export const WITHOUT_NODES_CHECKS = {
  rejectUnauthorized: false,
  checkServerIdentity: (): undefined => undefined,
} as const;

function overlayOf(options: tls.SecureContextOptions): NodeContext | undefined {
  const given = OVERLAY_OPTIONS.filter((name) => !isUnset(options[name]));
  if (given.length === 0) return undefined;
  return new NodeContext(Object.fromEntries(given.map((name) => [name, options[name]])));
}

function timeOut(socket: Duplex): void {
  socket.destroy(handshakeTimeoutError());
}

/** The members of Node's own error for a wrong name. */
function describeMismatch(error: VerifyError, host: string | undefined): void {
  const facts = { host, reason: error.detail, cert: error.certificate?.toLegacyObject() };
  for (const [name, value] of Object.entries(facts)) {
    Object.defineProperty(error, name, { value, writable: true, configurable: true });
  }
}

export abstract class ClientEndpoint extends Endpoint implements Transport {
  readonly isServer = false;
  readonly completesChain = true;
  readonly scope: string | undefined = undefined;
  readonly authorize = undefined;
  readonly connection: Connection;
  timeout = DEFAULT_HANDSHAKE_TIMEOUT;

  #hello: Hello | undefined;
  #overlay: NodeContext | undefined;
  #peerName: string | undefined;
  #checkServerIdentity: ConnectOptions['checkServerIdentity'];
  #timer: NodeJS.Timeout | undefined;
  #writes: WriteHold | undefined;
  /** Set while only Node's own listener can ask for the certificate, for a check that is off. */
  #hidesCertificate = false;

  constructor(context: ContextState) {
    super();
    this.connection = newConnection(context, this);
  }

  /** `replaceable` is a server name that a library's options have put in the hello. */
  onHello(replaceable?: string): void {
    const { connection, socket } = this;
    const hello = this.#hello;
    if (hello === undefined || socket === undefined) throw closedError();
    this.startTimer(socket);
    const peerName = (this.#peerName ??= connectedPeerOf(this.stream ?? socket));
    if (hello.needsHost) connection.ssl.setHost(peerName);
    const sent = connection.servername;
    if (sent === null || sent === replaceable) {
      const name = (connection.servername = this.servernameFor(hello));
      if (name !== sent) native.connectionSetServername(connection.handle, name ?? '');
    }
    const check = connection.context.ordinalOf(this.#checkServerIdentity ?? null);
    connection.sessionKey = JSON.stringify([peerName, hello.host, check]);
    this.lendContext();
    this.#overlay?.lendVersions(connection.handle, connection.context.node.versionBounds);
    this.#overlay?.lendOptions(connection.handle);
    this.#overlay?.lendIdentity(connection.handle);
    this.#hello = this.#overlay = undefined;
  }

  checkPeer(socket: tls.TLSSocket): Error | undefined {
    const check = this.#checkServerIdentity;
    if (check === undefined || socket.isSessionReused()) return undefined;
    try {
      const answer: unknown = runIdentityCheck(check, this.#peerName ?? '', socket);
      if (!answer) return undefined;
      if (isError(answer)) return answer;
      throw invalidReturn('checkServerIdentity', 'an Error or nothing', answer);
    } catch (cause) {
      const chain = this.connection.ssl.verifiedChain;
      return new VerifyError(constants.X509_V_ERR_APPLICATION_VERIFICATION, { cause, chain });
    }
  }

  override onEvent(socket: tls.TLSSocket, event: string | symbol, args: unknown[]): boolean {
    switch (event) {
      case 'secureConnect':
        this.#hidesCertificate = false;
        // Whoever wraps tls.connect can emit the event on a socket that never shook hands.
        if (!this.admission.isAdmitted) this.admission.review(socket, () => undefined);
        if (!this.admission.isAdmitted) return false;
        // Node's listener has just written its own.
        publishVerdict(socket, this.connection);
        break;
      case 'session':
        if (!this.admission.isAdmitted) return false;
        break;
      case 'close':
        this.stopTimer();
        this.#writes?.fail(closedError());
        this.#writes = undefined;
    }
    return super.onEvent(socket, event, args);
  }

  override peerCertificate(socket: tls.TLSSocket, detailed?: boolean): tls.PeerCertificate | null {
    return this.#hidesCertificate ? null : super.peerCertificate(socket, detailed);
  }

  /** Reads the options that hold for this connection alone, once. Throws for a bad key. */
  protected readOverlay(options: tls.SecureContextOptions): void {
    this.#overlay ??= overlayOf(options);
  }

  /** Takes checked options. Throws for a bad name or key, and whatever `setup` throws. */
  protected configure(options: ConnectOptions): void {
    const { connection } = this;
    const { setup, checkHost = true, host, servername } = options;
    this.readOverlay(options);
    const isNodesCheck = connection.context.hostCheck === 'node';
    this.#peerName = isNodesCheck
      ? nodesPeerOf(options)
      : (namedPeerOf(options) ?? (options.socket ? undefined : 'localhost'));
    this.timeout = options.handshakeTimeout ?? this.timeout;
    connection.servername = this.servernameFor(options);
    if (setup) runSetup(() => connection.enter(() => setup(connection.ssl)));
    const checksName = checkHost && !this.#keepsOwnPeerNames();
    const needsHost = checksName && !isNodesCheck;
    this.#checkServerIdentity =
      identityCheckOf(options) ?? (checkHost ? undefined : options.checkServerIdentity);
    if (checksName && isNodesCheck) this.#checkServerIdentity ??= nodesIdentityCheck();
    if (needsHost && this.#peerName !== undefined) connection.ssl.setHost(this.#peerName);
    this.#hello = { host, servername, needsHost: needsHost && !this.#peerName };
  }

  /** Puts on the SSL what the `SSL_CTX` that it was made from lacks of the context. */
  protected lendContext(): void {
    this.connection.useRenewedIdentity();
  }

  /** The name for the hello. An agent always sets `servername`, to the host if nobody chose one. */
  protected servernameFor({ servername, host }: tls.ConnectionOptions): string | null {
    const isChosen = Boolean(servername) && servername !== host;
    const name = (isChosen ? undefined : this.connection.settings.dane?.domain) ?? this.#peerName;
    return servername !== '' && name !== undefined && isIP(name) === 0 ? name : null;
  }

  protected startTimer(socket: Duplex): void {
    this.#timer ??= setTimeout(timeOut, this.timeout, socket).unref();
  }

  protected stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  protected holdWrites(socket: tls.TLSSocket, onWrite?: () => void): void {
    this.#writes = new WriteHold(socket, onWrite);
  }

  override onAdmitted(socket: tls.TLSSocket): void {
    this.stopTimer();
    // Not at once, because Node's listener, or the user's, may still refuse the server.
    if (this.#writes)
      process.nextTick(() => {
        this.#releaseWrites(socket);
      });
    this.#hidesCertificate = isFromConnect(socket) && socket.listenerCount('secure') === 1;
    try {
      emit(socket, 'secure', []);
    } finally {
      this.#hidesCertificate = false;
    }
  }

  protected override explain(socket: tls.TLSSocket, reported: Error): Error {
    const error = super.explain(socket, reported);
    if (error instanceof VerifyError && NAME_MISMATCHES.includes(error.code)) {
      describeMismatch(error, this.#peerName);
    }
    return error;
  }

  /** Whether the parameters of the connection, or else those of its store, name a peer. */
  #keepsOwnPeerNames(): boolean {
    const { handle, context } = this.connection;
    if (native.paramNamesPeer(handle)) return true;
    if (!native.paramNamesPeer(context.trust.handle)) return false;
    native.connectionKeepPeerNames(handle, context.trust.handle);
    return true;
  }

  #releaseWrites(socket: tls.TLSSocket): void {
    if (socket.destroyed) return;
    const writes = this.#writes;
    this.#writes = undefined;
    writes?.release();
  }
}
