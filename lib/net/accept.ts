import { addAbortSignal, Duplex } from 'node:stream';
import tls from 'node:tls';
import { checkMilliseconds, checkSignal, invalidType } from '../base/arguments.js';
import { abortError } from '../base/errors.js';
import { tolerateEarlyError, watchUntilHandover } from './hand-over.js';
import { DEFAULT_HANDSHAKE_TIMEOUT, handshakeTimeoutError, hangUpError } from './link.js';
import { ServerLink } from './server-link.js';
import { checkServerOptions, type ServerOptions } from './server-options.js';

const SOCKET_OPTIONS = ['ALPNProtocols', 'ALPNCallback', 'enableTrace'] as const;

export interface AcceptOptions
  extends ServerOptions, Pick<tls.TlsOptions, (typeof SOCKET_OPTIONS)[number]> {
  /** Destroys the socket, during the handshake or after it. */
  signal?: AbortSignal;
  /** Milliseconds from the start until the client is admitted. Unset, two minutes. */
  handshakeTimeout?: number;
}

class AcceptedLink extends ServerLink {
  readonly completesChain = true;
  readonly scope = undefined;
  protected readonly patience: number;

  constructor(stream: Duplex, options: AcceptOptions) {
    super(stream, checkServerOptions(options, [...SOCKET_OPTIONS, 'signal', 'handshakeTimeout']));
    const { handshakeTimeout = DEFAULT_HANDSHAKE_TIMEOUT } = options;
    this.patience = checkMilliseconds('handshakeTimeout', handshakeTimeout);
  }

  open(stream: Duplex, options: AcceptOptions): Promise<tls.TLSSocket> {
    const { ALPNProtocols, ALPNCallback, enableTrace } = options;
    const signal = checkSignal(options.signal);
    if (signal?.aborted) throw abortError(signal);
    if (stream.destroyed || stream.readableEnded) throw hangUpError();
    const { secureContext } = this.connection.context.node;
    const nodeOptions = { isServer: true, secureContext, ALPNProtocols, ALPNCallback, enableTrace };
    const socket = this.adopt(this.claim(() => new tls.TLSSocket(stream, nodeOptions)));
    // Until then Node keeps errors for a tls.Server, and there is none.
    socket._releaseControl();

    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => socket.destroy(handshakeTimeoutError()), this.patience);
      const onEnd = (): void => void socket.destroy(hangUpError());
      const handOver = watchUntilHandover(socket, (error) => {
        clearTimeout(timer);
        reject(this.connection.explain(error));
      });
      socket.once('end', onEnd).once('secure', () => {
        clearTimeout(timer);
        handOver();
        tolerateEarlyError(socket.off('end', onEnd));
        socket.secureConnecting = false;
        resolve(socket);
      });
      if (signal) addAbortSignal(signal, socket);
    });
  }
}

/**
 * Runs the server's side of a handshake on any stream, as after STARTTLS. It resolves once the
 * client is admitted; if the handshake fails, the stream is closed.
 */
export async function accept(stream: Duplex, options: AcceptOptions): Promise<tls.TLSSocket> {
  if (!(stream instanceof Duplex)) throw invalidType('stream', 'a Duplex', stream);
  return new AcceptedLink(stream, options).open(stream, options);
}
