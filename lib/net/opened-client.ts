// A client socket that we open ourselves, and so configure before it exists.
import type { Socket } from 'node:net';
import { addAbortSignal } from 'node:stream';
import tls from 'node:tls';
import { aliasOf } from '../node/socket-hook.js';
import { ignoreError } from '../node/socket.js';
import { contextInternals } from '../ssl/context-state.js';
import { isCovered } from '../ssl/recheck.js';
import { ClientEndpoint, WITHOUT_NODES_CHECKS } from './client-endpoint.js';
import type { ConnectOptions } from './client-options.js';
import { uncheckedError } from './errors.js';

export class OpenedClient extends ClientEndpoint {
  override readonly isPooled: boolean;
  readonly #contextVersion: string;
  readonly #isWritableEarly: boolean;

  /**
   * Takes checked options, and throws whatever `setup` throws. `isWritableEarly` says that someone
   * gets the socket before it is secure.
   */
  constructor(options: ConnectOptions, isWritableEarly: boolean, isPooled = false) {
    const context = contextInternals.of(options.context);
    super(context);
    this.stream = options.socket;
    this.isPooled = isPooled;
    this.#isWritableEarly = isWritableEarly;
    // Before `setup`, whose changes to the context do not reach this connection.
    this.#contextVersion = context.version;
    this.configure(options);
  }

  /** Whether a new connection might now be refused, or made in another way. */
  get isStale(): boolean {
    const { connection } = this;
    if (connection.context.version !== this.#contextVersion) return true;
    const { record } = connection;
    return (
      record !== undefined &&
      (record.lacksEvidence === true ||
        Date.now() >= record.until ||
        !isCovered(connection, 'open'))
    );
  }

  /** The options for `tls.connect`. What it returns must go through {@link confirm}. */
  nodeOptions(options: ConnectOptions): tls.ConnectionOptions {
    const { secureContext } = this.connection.context.node;
    const servername = this.servernameFor(options) ?? undefined;
    return {
      ...options,
      ...WITHOUT_NODES_CHECKS,
      signal: undefined,
      servername,
      secureContext: aliasOf(secureContext, this),
    } as tls.ConnectionOptions;
  }

  open(options: ConnectOptions): tls.TLSSocket {
    return this.confirm(
      this.connectWith(() => tls.connect(this.nodeOptions(options))),
      options.signal,
    );
  }

  /**
   * If a `lookup` answers at once and every address fails at once, `tls.connect` trips over the
   * closed socket, whose error nobody could then hear. This throws that error instead.
   */
  connectWith<Opened>(connect: () => Opened): Opened {
    try {
      return connect();
    } catch (error) {
      throw this.socket?.on('error', ignoreError).errored ?? error;
    }
  }

  /** A wrapper of `tls.connect` may return another socket than the one that we verify. It fails. */
  confirm(socket: tls.TLSSocket, signal: AbortSignal | undefined): tls.TLSSocket {
    if (socket !== this.socket) {
      this.socket?.on('error', ignoreError).destroy();
      this.bind(socket);
      this.connection.abort(uncheckedError());
    }
    if (!this.admission.wasAdmitted) this.startTimer(socket);
    return signal ? addAbortSignal(signal, socket) : socket;
  }

  /** Until the origin's socket exists, the time limit and the signal apply to the proxy's. */
  awaitTunnel(toProxy: Socket, signal: AbortSignal | undefined): void {
    this.startTimer(toProxy.on('error', ignoreError));
    if (signal) addAbortSignal(signal, toProxy);
  }

  /** What is wrong with the socket that Node has opened in the tunnel, and finished a handshake on. */
  endTunnel(error: Error | null, socket: tls.TLSSocket): Error | null {
    this.stopTimer();
    if (error !== null || (socket === this.socket && this.admission.isAdmitted)) return error;
    socket.destroy();
    return uncheckedError();
  }

  protected override bind(socket: tls.TLSSocket): void {
    super.bind(socket);
    if (this.#isWritableEarly) this.holdWrites(socket);
  }
}
