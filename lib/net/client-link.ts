// The client's side of one socket, from before it is opened until it is secure.
import { isIP } from 'node:net';
import { addAbortSignal } from 'node:stream';
import tls from 'node:tls';
import { invalidReturn } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { abortError } from '../base/errors.js';
import { native } from '../base/native.js';
import { aliasOf } from '../node/socket-hook.js';
import { Connection } from '../ssl/connection.js';
import { contextInternals } from '../ssl/context-state.js';
import { NodeContext, OVERLAY_OPTIONS } from '../ssl/node-context.js';
import type { Transport } from '../ssl/transport.js';
import { VerifyError } from '../verify/verify-error.js';
import { checkClientOptions, type ConnectOptions, peerNameOf } from './client-options.js';
import {
  DEFAULT_HANDSHAKE_TIMEOUT,
  emit,
  handshakeTimeoutError,
  Link,
  runSetup,
  type Socket,
} from './link.js';

function overlayOf(options: ConnectOptions): NodeContext | undefined {
  const given = OVERLAY_OPTIONS.filter((name) => (options[name] ?? null) !== null);
  if (given.length === 0) return undefined;
  return new NodeContext(Object.fromEntries(given.map((name) => [name, options[name]])));
}

const acceptAnyName = (): undefined => undefined;
const noCertificate = (): tls.DetailedPeerCertificate => ({}) as tls.DetailedPeerCertificate;

export class ClientLink extends Link implements Transport {
  readonly isServer = false;
  readonly completesChain = true;
  readonly scope = undefined;
  readonly connection: Connection;

  readonly #peerName: string;
  readonly #contextVersion: string;
  readonly #checkServerIdentity: ConnectOptions['checkServerIdentity'];
  #overlay: NodeContext | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** Throws, before any socket exists, for bad options and for whatever `setup` throws. */
  static open(options: ConnectOptions): tls.TLSSocket {
    checkClientOptions(options);
    return new ClientLink(options).#open(options);
  }

  private constructor(options: ConnectOptions) {
    super(options.socket);
    const context = contextInternals.of(options.context);
    this.connection = new Connection(context, this);
    this.#contextVersion = context.version;
    this.#peerName = peerNameOf(options);
    this.#overlay = overlayOf(options);
    this.#checkServerIdentity = options.checkServerIdentity;
  }

  /** Whether the context has changed since this connection was verified under it. */
  get isStale(): boolean {
    return this.connection.context.version !== this.#contextVersion;
  }

  greet(): void {
    this.#overlay?.overlay(this.connection.handle);
    this.#overlay = undefined;
  }

  override onEvent(socket: Socket, event: string | symbol, args: unknown[]): boolean {
    switch (event) {
      case 'secure':
        return this.#onSecure(socket);
      case 'secureConnect':
        return this.#admit(socket) && emit(socket, event, args);
      case 'session':
        return this.isAdmitted && emit(socket, event, args);
      case 'close':
        clearTimeout(this.#timer);
    }
    return super.onEvent(socket, event, args);
  }

  #open(options: ConnectOptions): tls.TLSSocket {
    const { connection } = this;
    const { signal, handshakeTimeout = DEFAULT_HANDSHAKE_TIMEOUT } = options;
    const sendsName = options.servername !== '' && isIP(this.#peerName) === 0;
    connection.servername = sendsName ? this.#peerName : null;
    this.#prepare(options);
    if (signal?.aborted) throw abortError(signal);

    const nodeOptions = {
      ...options,
      signal: undefined,
      servername: connection.servername ?? undefined,
      secureContext: aliasOf(connection.context.node.secureContext, (_socket, makeSsl) =>
        this.claim(makeSsl, null),
      ),
      rejectUnauthorized: false,
      checkServerIdentity: acceptAnyName,
    };
    const socket = this.adopt(tls.connect(nodeOptions));
    if (signal) addAbortSignal(signal, socket);
    this.#timer = setTimeout(() => socket.destroy(handshakeTimeoutError()), handshakeTimeout);
    return socket;
  }

  #prepare({ setup, checkHost = true, host }: ConnectOptions): void {
    const { connection } = this;
    if (setup) runSetup(() => setup(connection.ssl));
    if (checkHost && !native.paramNamesPeer(connection.handle)) {
      const store = connection.context.trust.handle;
      if (native.paramNamesPeer(store)) native.connectionKeepPeerNames(connection.handle, store);
      else connection.ssl.setHost(this.#peerName);
    }
    const check = connection.context.ordinalOf(this.#checkServerIdentity ?? null);
    connection.sessionKey = JSON.stringify([this.#peerName, host, check]);
  }

  /** Node's listener would build a legacy certificate object for a check that libssl has done. */
  #onSecure(socket: Socket): boolean {
    if (!this.confirmHandshake(socket)) return false;
    socket.getPeerCertificate = noCertificate;
    try {
      return emit(socket, 'secure', []);
    } finally {
      restoreCertificate(socket);
    }
  }

  #admit(socket: Socket): boolean {
    restoreCertificate(socket);
    // Whoever wraps tls.connect can emit the event on a socket that never shook hands.
    if (!this.confirmHandshake(socket)) return false;
    const error = socket.isSessionReused() ? undefined : this.#checkIdentity(socket);
    if (error !== undefined) {
      this.refuse(socket, error);
      return false;
    }
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.isAdmitted = true;
    return true;
  }

  #checkIdentity(socket: Socket): Error | undefined {
    const check = this.#checkServerIdentity;
    if (check === undefined) return undefined;
    try {
      const answer: unknown = check(this.#peerName, socket.getPeerCertificate(true));
      if (!answer) return undefined;
      if (answer instanceof Error) return answer;
      throw invalidReturn('checkServerIdentity', 'an Error or nothing', answer);
    } catch (cause) {
      const chain = this.connection.ssl.verifiedChain;
      return new VerifyError(constants.X509_V_ERR_APPLICATION_VERIFICATION, { cause, chain });
    }
  }
}

function restoreCertificate(socket: Socket): void {
  socket.getPeerCertificate = Reflect.get(tls.TLSSocket.prototype, 'getPeerCertificate');
}
