// Ties a Connection to the TLSSocket that it verifies for.
import type { EventEmitter } from 'node:events';
import type net from 'node:net';
import type { Duplex } from 'node:stream';
import type tls from 'node:tls';
import {
  checkOptionalFunction,
  checkOptions,
  invalidReturn,
  invalidType,
  isThenable,
} from '../base/arguments.js';
import { codeOf } from '../base/errors.js';
import { native } from '../base/native.js';
import type { NewSocket } from '../node/socket-hook.js';
import { driveSsl, handleOf, pauseInput, refuseNewSocket, resumeInput } from '../node/socket.js';
import { type Connection, setupError } from '../ssl/connection.js';
import type { Ssl } from '../ssl/ssl.js';
import { Admission, type Applicant } from './admission.js';
import { uncheckedError } from './errors.js';
import { applyRenegotiateOptions, type CertificateRequest } from './renegotiate.js';
import { extendToRoot, publishVerdict } from './verdict.js';

// A property, not a WeakMap, so that it is found through the proxy that http2 hands out.
const ENDPOINT = Symbol('openssl-verify endpoint');

type Done = (error: Error | null) => void;
type OurSocket = tls.TLSSocket & { [ENDPOINT]: Endpoint };

/** What an asynchronous `setup` set would come too late to apply. */
export function runSetup(setup: () => unknown): void {
  try {
    const result = setup();
    if (isThenable(result)) throw invalidReturn('setup', 'synchronously', result);
  } catch (cause) {
    throw setupError(cause);
  }
}

export function endpointOf(socket: Duplex | null | undefined): Endpoint | undefined {
  return (socket as Partial<OurSocket> | null | undefined)?.[ENDPOINT];
}

/**
 * The `Ssl` of a socket from one of our entry points, or from `tlsOptions`.
 *
 * @throws `ERR_INVALID_ARG_TYPE` for any other socket, such as one with a bare `secureContext`.
 */
export function sslOf(socket: net.Socket): Ssl {
  const endpoint = endpointOf(socket);
  if (endpoint !== undefined) return endpoint.connection.ssl;
  throw invalidType('socket', 'from one of our entry points, or from tlsOptions', socket);
}

/** The methods that ours stand in front of. */
export function methodsOf(socket: tls.TLSSocket): tls.TLSSocket {
  return Object.getPrototypeOf(socket) as tls.TLSSocket;
}

export function emit(socket: tls.TLSSocket, event: string | symbol, args: unknown[]): boolean {
  return (methodsOf(socket) as EventEmitter).emit.call(socket, event, ...args);
}

// These three are shared, since a closure would stay in memory for as long as each connection.
function emitThroughEndpoint(this: OurSocket, event: string | symbol, ...args: unknown[]): boolean {
  return this[ENDPOINT].onEvent(this, event, args);
}

function renegotiate(
  this: OurSocket,
  options: CertificateRequest,
  callback?: Done,
): boolean | undefined {
  return this[ENDPOINT].renegotiate(this, options, callback);
}

function getPeerCertificate(this: OurSocket, detailed?: boolean): tls.PeerCertificate | null {
  return this[ENDPOINT].peerCertificate(this, detailed);
}

function announce(socket: tls.TLSSocket): void {
  (socket as OurSocket)[ENDPOINT].onAdmitted(socket);
}

export abstract class Endpoint implements Applicant {
  abstract readonly connection: Connection;
  abstract readonly authorize: Applicant['authorize'];
  readonly isPooled: boolean = false;
  protected request: CertificateRequest = {};
  protected readonly admission: Admission = new Admission(this);
  protected socket: tls.TLSSocket | undefined;
  /** What TLS runs over, unless the socket opens its own connection. */
  protected stream: Duplex | undefined;
  /** Node's handle to the SSL that the connection claimed. */
  #handle: object | undefined;
  #isPaused = false;
  #renegotiatingUnder: string | undefined;

  get isDestroyed(): boolean {
    return this.stream?.destroyed === true || this.socket?.destroyed === true;
  }

  get protocol(): string | null {
    return this.admission.wasAdmitted ? (this.socket?.getProtocol() ?? null) : null;
  }

  get isHttp2(): boolean {
    return this.socket?.alpnProtocol === 'h2';
  }

  abstract checkPeer(socket: tls.TLSSocket): Error | undefined;

  /** An endpoint serves one socket, through all the addresses that Node tries. */
  adopt(newSocket: NewSocket): object {
    const { socket, stream, makeSsl } = newSocket;
    if (this.socket === undefined) this.bind(socket);
    if (this.socket !== socket) return refuseNewSocket(newSocket, uncheckedError());
    this.stream ??= stream;
    return (this.#handle = this.connection.claim(makeSsl));
  }

  ownsSsl(socket: tls.TLSSocket): boolean {
    return handleOf(socket) === this.#handle;
  }

  drive(): void {
    const { socket } = this;
    if (socket === undefined || this.isDestroyed || !this.ownsSsl(socket)) return;
    if (this.#isPaused) resumeInput(socket);
    this.#isPaused = false;
    driveSsl(socket);
  }

  pauseInput(): void {
    this.#isPaused = true;
    if (this.socket) pauseInput(this.socket);
  }

  destroy(error: Error): void {
    if (this.socket) this.socket.destroy(error);
    else this.stream?.destroy();
  }

  onRefusing(): void {
    // Node remembers the address once it has been read, and cannot read it from a closed socket.
    if (this.socket) Reflect.get(this.socket, 'remoteAddress');
  }

  onRenegotiated(): void {
    this.#renegotiatingUnder = undefined;
    if (this.socket) this.admission.onPeerChanged(this.socket, 'renegotiation');
  }

  onAuthenticated(admitted: () => void): void {
    const { socket, admission } = this;
    if (socket === undefined) return;
    admission.onPeerChanged(socket, 'post-handshake');
    // We are inside libssl here.
    setImmediate(() => {
      admission.review(socket, admitted);
    });
  }

  /** Every event of the socket passes here first, whatever listeners the user adds or removes. */
  onEvent(socket: tls.TLSSocket, event: string | symbol, args: unknown[]): boolean {
    switch (event) {
      case 'secure':
        this.admission.review(socket, announce);
        return true;
      case 'error':
        return this.#onError(socket, args[0] as Error);
      case 'close':
        this.admission.close();
        this.connection.closed();
    }
    return emit(socket, event, args);
  }

  renegotiate(
    socket: tls.TLSSocket,
    options: CertificateRequest,
    callback?: Done,
  ): boolean | undefined {
    checkOptions('options', options);
    checkOptionalFunction('callback', callback);
    if (!socket.destroyed)
      this.request = applyRenegotiateOptions(this.connection, this.request, options);
    const { handle, mode, settings, paramState, context } = this.connection;
    const terms = [mode, settings.history, paramState.history, context.version].join();
    const before = this.admission.laterHandshakes;
    // Node takes the next 'secure' for the answer, though admission may have held back an earlier one.
    const done = (error: Error | null = null): void => {
      if (error !== null || this.admission.laterHandshakes > before) callback?.(error);
      else socket.once('secure', done);
    };
    if (socket.destroyed || !native.connectionIsRenegotiating(handle)) {
      this.#renegotiatingUnder = terms;
      return methodsOf(socket).renegotiate.call(socket, {}, done);
    }
    // Unless we began it under the same terms, the one under way may be past the checks that are wanted.
    const again = (): void => void setImmediate(() => this.renegotiate(socket, {}, callback));
    socket.once('secure', this.#renegotiatingUnder === terms ? done : again);
    return true;
  }

  peerCertificate(socket: tls.TLSSocket, detailed?: boolean): tls.PeerCertificate | null {
    const own = methodsOf(socket);
    const peer = own.getPeerCertificate.call(socket, detailed) as tls.PeerCertificate | null;
    if (detailed && peer && native.connectionIsOpen(this.connection.handle)) {
      extendToRoot(peer, this.connection);
    }
    return peer;
  }

  protected bind(socket: tls.TLSSocket): void {
    this.socket = socket;
    (socket as OurSocket)[ENDPOINT] = this;
    socket.emit = emitThroughEndpoint;
    socket.renegotiate = renegotiate;
    socket.getPeerCertificate = getPeerCertificate as tls.TLSSocket['getPeerCertificate'];
  }

  /** For the last moment before the application gets the socket, however Node has come to it. */
  confirmAdmission(socket: tls.TLSSocket): boolean {
    if (socket === this.socket && this.admission.wasAdmitted) return true;
    this.admission.refuse(socket, uncheckedError());
    return false;
  }

  onAdmitted(socket: tls.TLSSocket): void {
    emit(socket, 'secure', []);
  }

  protected explain(socket: tls.TLSSocket, reported: Error): Error {
    const error = this.connection.explain(reported);
    if (error !== reported) publishVerdict(socket, this.connection);
    this.admission.onError(socket, error, error !== reported);
    return error;
  }

  #onError(socket: tls.TLSSocket, reported: Error): boolean {
    const error = this.explain(socket, reported);
    // After the first handshake Node leaves a socket open that libssl has given up on.
    if (!socket.destroyed && (error !== reported || codeOf(reported)?.startsWith('ERR_SSL_'))) {
      socket.destroy(error);
      return true;
    }
    const request = socket.destroyed ? this.connection.postHandshakeRequest : undefined;
    request?.fail(error);
    if (request !== undefined && socket.listenerCount('error') === 0) return true;
    try {
      return emit(socket, 'error', [error]);
    } catch (thrown) {
      // A library has passed it on to an object of its own, which nobody listens to.
      if (thrown === error && error === this.admission.closedWith) return true;
      throw thrown;
    }
  }
}
