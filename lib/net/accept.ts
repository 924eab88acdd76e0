import { addAbortSignal, Duplex } from 'node:stream';
import tls from 'node:tls';
import { checkMilliseconds, checkSignal, invalidType } from '../base/arguments.js';
import { abortError, codedError } from '../base/errors.js';
import { native } from '../base/native.js';
import { aliasOf } from '../node/socket-hook.js';
import { markSecure, releaseErrors } from '../node/socket.js';
import type { ContextState } from '../ssl/context-state.js';
import {
  DEFAULT_HANDSHAKE_TIMEOUT,
  handshakeTimeoutError,
  hangUpError,
  uncheckedError,
} from './errors.js';
import { tolerateEarlyError, watchUntilHandover } from './hand-over.js';
import { ServerEndpoint } from './server-endpoint.js';
import { checkServerOptions, type ServerOptions } from './server-options.js';

const SOCKET_OPTIONS = ['ALPNProtocols', 'ALPNCallback', 'enableTrace'] as const;

/**
 * The options of {@link accept}, with `ALPNProtocols`, `ALPNCallback` and `enableTrace` as in Node.
 */
export interface AcceptOptions
  extends ServerOptions, Pick<tls.TlsOptions, (typeof SOCKET_OPTIONS)[number]> {
  /** Destroys the socket, during the handshake or after it. */
  signal?: AbortSignal | undefined;
  /** Milliseconds from the start until the client is admitted. Unset, two minutes. */
  handshakeTimeout?: number | undefined;
}

class AcceptedEndpoint extends ServerEndpoint {
  readonly completesChain = true;
  readonly scope = undefined;
  readonly timeout: number;

  constructor(stream: Duplex, options: AcceptOptions) {
    super(stream, checkServerOptions(options, [...SOCKET_OPTIONS, 'signal', 'handshakeTimeout']));
    const timeout = options.handshakeTimeout ?? DEFAULT_HANDSHAKE_TIMEOUT;
    this.timeout = checkMilliseconds('handshakeTimeout', timeout);
    this.connection.context.serve();
  }

  protected override useSelectedContext(context: ContextState): void {
    super.useSelectedContext(context);
    native.connectionSetSessionTimeout(this.connection.handle, context.shared.sessionTimeout ?? 0);
  }

  override onHello(): void {
    this.connection.useRenewedIdentity();
    super.onHello();
  }

  open(options: AcceptOptions): Promise<tls.TLSSocket> {
    const signal = checkSignal(options.signal);
    if (signal?.aborted) throw abortError(signal);
    if (this.stream.destroyed || this.stream.readableEnded) throw hangUpError();
    const socket = this.#makeSocket(options);
    releaseErrors(socket);

    return new Promise((resolve, reject) => {
      const giveUp = (): void => void socket.destroy(handshakeTimeoutError());
      const timer = setTimeout(giveUp, this.timeout).unref();
      const onEnd = (): void => void socket.destroy(hangUpError());
      const handOver = watchUntilHandover(socket, (error) => {
        clearTimeout(timer);
        reject(this.connection.explain(error));
      });
      socket.once('end', onEnd).once('secure', () => {
        if (!this.confirmAdmission(socket)) return;
        clearTimeout(timer);
        handOver();
        tolerateEarlyError(socket.off('end', onEnd));
        markSecure(socket);
        resolve(socket);
      });
      if (signal) addAbortSignal(signal, socket);
    });
  }

  #makeSocket({ ALPNProtocols, ALPNCallback, enableTrace }: AcceptOptions): tls.TLSSocket {
    if (ALPNProtocols && ALPNCallback) {
      const message = 'The ALPNCallback and ALPNProtocols TLS options are mutually exclusive';
      throw codedError('ERR_TLS_ALPN_CALLBACK_WITH_PROTOCOLS', message, undefined, TypeError);
    }
    const { secureContext: own } = this.connection.context.node;
    const secureContext = aliasOf(own, this);
    const options = { isServer: true, secureContext, ALPNProtocols, ALPNCallback, enableTrace };
    const socket = new tls.TLSSocket(this.stream, options);
    if (socket === this.socket) return socket;
    socket.destroy();
    throw uncheckedError();
  }
}

/**
 * Runs the server's side of a handshake on any stream, as after STARTTLS. It resolves once the
 * client is admitted; if the handshake fails, the stream is closed.
 *
 * @throws Rejects with a `VerifyError` if the client is refused.
 */
export async function accept(stream: Duplex, options: AcceptOptions): Promise<tls.TLSSocket> {
  if (!(stream instanceof Duplex)) throw invalidType('stream', 'a Duplex', stream);
  return new AcceptedEndpoint(stream, options).open(options);
}
