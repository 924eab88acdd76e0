// Ties a Connection to the TLSSocket that it verifies for.
import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import type { ContextHandle } from '../../binding.js';
import { checkOptions, invalidReturn, invalidType, isThenable } from '../base/arguments.js';
import { constants, verifyErrorCode } from '../base/constants.js';
import { codedError, codeOf } from '../base/errors.js';
import { native } from '../base/native.js';
import type { Connection } from '../ssl/connection.js';
import { setupError } from '../ssl/handshake.js';
import type { Ssl } from '../ssl/ssl.js';
import { applyRenegotiateOptions, type CertificateRequest } from './renegotiate.js';

// A property, not a WeakMap, so that it is found through the proxy that http2 hands out.
const LINK = Symbol('openssl-verify link');

/** The parts of a TLSSocket that Node does not document. docs/architecture.md lists them. */
export interface Socket extends tls.TLSSocket {
  [LINK]?: Link;
  _handle: { reading: boolean; readStart(): void; readStop(): void; newSessionDone(): void } | null;
  _readableState: { ended: boolean };
  _tlsOptions: { handshakeTimeout?: number };
  _releaseControl(): void;
  secureConnecting: boolean;
  servername: string | false | null;
  server: unknown;
}

const NO_MESSAGE = new Uint8Array();

export const DEFAULT_HANDSHAKE_TIMEOUT = 120_000;

export function handshakeTimeoutError(): Error {
  return codedError('ERR_TLS_HANDSHAKE_TIMEOUT', 'TLS handshake timeout');
}

export function hangUpError(): Error {
  return codedError('ECONNRESET', 'The connection closed before it was secure');
}

/** What an asynchronous `setup` set would come too late to apply. */
export function runSetup(setup: () => unknown): void {
  try {
    const result = setup();
    if (isThenable(result)) throw invalidReturn('setup', 'synchronously', result);
  } catch (cause) {
    throw setupError(cause);
  }
}

/** The `Ssl` of a socket from `connect`, `accept`, `attach`, `Agent` or `connector`. */
export function sslOf(socket: tls.TLSSocket): Ssl {
  const link = (socket as Socket | null | undefined)?.[LINK];
  if (link !== undefined) return link.connection.ssl;
  throw invalidType('socket', 'from connect, accept, attach, Agent or connector', socket);
}

export function linkOf(socket: Duplex & { [LINK]?: Link }): Link | undefined {
  return socket[LINK];
}

export function emit(socket: Socket, event: string | symbol, args: readonly unknown[]): boolean {
  return (tls.TLSSocket.prototype as EventEmitter).emit.call(socket, event, ...args);
}

function emitThroughLink(this: Socket, event: string | symbol, ...args: unknown[]): boolean {
  return this[LINK]?.onEvent(this, event, args) ?? emit(this, event, args);
}

function renegotiate(
  this: Socket,
  options: CertificateRequest,
  callback: (error: Error | null) => void,
): boolean | undefined {
  const link = this[LINK];
  checkOptions('options', options);
  if (link && !this.destroyed) {
    link.request = applyRenegotiateOptions(link.connection, link.request, options);
  }
  return tls.TLSSocket.prototype.renegotiate.call(this, {}, callback);
}

export abstract class Link {
  request: CertificateRequest = {};
  abstract readonly connection: Connection;
  protected socket: Socket | undefined;
  /** Whether the user has been given the socket. */
  protected isAdmitted = false;
  readonly #stream: Duplex | undefined;
  #isPaused = false;

  constructor(stream: Duplex | undefined) {
    this.#stream = stream;
  }

  get isDestroyed(): boolean {
    return this.#stream?.destroyed === true || this.socket?.destroyed === true;
  }

  get protocol(): string | null {
    return this.isAdmitted ? (this.socket?.getProtocol() ?? null) : null;
  }

  get isHttp2(): boolean {
    return this.socket?.alpnProtocol === 'h2';
  }

  /** Unlike an empty write, this does not queue behind a write that waits for the handshake. */
  drive(): void {
    const handle = this.socket?._handle;
    if (this.isDestroyed || !handle) return;
    if (this.#isPaused && handle.reading) handle.readStart();
    this.#isPaused = false;
    handle.newSessionDone();
  }

  /** Leaves `reading` as it is, so that it still says what the stream wants. */
  pauseInput(): void {
    this.#isPaused = true;
    this.socket?._handle?.readStop();
  }

  destroy(error: Error): void {
    if (this.socket) this.socket.destroy(error);
    else this.#stream?.destroy();
  }

  /** Every event of the socket passes here first, whatever listeners the user adds or removes. */
  onEvent(socket: Socket, event: string | symbol, args: unknown[]): boolean {
    if (event === 'error') return this.#onError(socket, args[0] as Error);
    if (event === 'close') this.connection.closed();
    return emit(socket, event, args);
  }

  /** Makes the SSL that Node creates from `context` during `create` the connection's. */
  protected claim<T>(
    create: () => T,
    context: ContextHandle | null = this.connection.context.node.handle,
  ): T {
    native.connectionClaim(this.connection.handle, context);
    try {
      return create();
    } finally {
      native.connectionEndClaim(this.connection.handle);
    }
  }

  protected adopt(socket: tls.TLSSocket): Socket {
    this.socket = socket as Socket;
    this.socket[LINK] = this;
    this.socket.emit = emitThroughLink;
    this.socket.renegotiate = renegotiate;
    return this.socket;
  }

  /** Destroys the socket unless the handshake that Node reports went through our checks. */
  protected confirmHandshake(socket: Socket): boolean {
    // Its Finished message shows that the SSL that we watched is this socket's.
    if (
      socket.destroyed ||
      native.connectionIsEstablished(this.connection.handle, socket.getFinished() ?? NO_MESSAGE)
    ) {
      this.publishVerdict(socket);
      return !socket.destroyed;
    }
    this.refuse(
      socket,
      codedError('ERR_HANDSHAKE_UNCHECKED', 'The handshake escaped verification'),
    );
    return false;
  }

  protected refuse(socket: Socket, error: Error): void {
    this.connection.abort(error);
    this.publishVerdict(socket);
    socket.destroy(error);
  }

  protected publishVerdict(socket: Socket): void {
    const { handle } = this.connection;
    const result = native.connectionVerifyResult(handle);
    const isOk = result === constants.X509_V_OK;
    socket.authorized = isOk && native.connectionHasPeer(handle);
    // Node has a code here, whatever its types say.
    (socket as { authorizationError: unknown }).authorizationError = isOk
      ? null
      : verifyErrorCode(result);
  }

  #onError(socket: Socket, reported: Error): boolean {
    const error = this.connection.explain(reported);
    if (error !== reported) this.publishVerdict(socket);
    // After the first handshake Node leaves a socket open that libssl has given up on.
    if (!socket.destroyed && (error !== reported || codeOf(reported)?.startsWith('ERR_SSL_'))) {
      socket.destroy(error);
      return true;
    }
    const request = socket.destroyed ? this.connection.postHandshakeRequest : undefined;
    request?.fail(error);
    if (request !== undefined && socket.listenerCount('error') === 0) return true;
    return emit(socket, 'error', [error]);
  }
}
