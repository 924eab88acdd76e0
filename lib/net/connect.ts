import type tls from 'node:tls';
import { abortError } from '../base/errors.js';
import { checkClientOptions, type ConnectOptions } from './client-options.js';
import { tolerateEarlyError, watchUntilHandover } from './hand-over.js';
import { OpenedClient } from './opened-client.js';

/** Opens a socket that nobody sees before it is secure. */
export function openUnseen(options: ConnectOptions, isPooled = false): tls.TLSSocket {
  const checked = checkClientOptions(options);
  const endpoint = new OpenedClient(checked, false, isPooled);
  if (checked.signal?.aborted) throw abortError(checked.signal);
  return endpoint.open(checked);
}

export function whenSecure(socket: tls.TLSSocket): Promise<tls.TLSSocket> {
  return new Promise((resolve, reject) => {
    const handOver = watchUntilHandover(socket, reject);
    socket.once('secureConnect', () => {
      handOver();
      tolerateEarlyError(socket);
      resolve(socket);
    });
  });
}

/** Before TLS 1.3 the session comes in the handshake, when nobody could listen for it yet. */
function announceSession(socket: tls.TLSSocket): void {
  if (socket.destroyed || socket.listenerCount('session') === 0) return;
  if (socket.getProtocol() === 'TLSv1.3' || socket.isSessionReused()) return;
  socket.emit('session', socket.getSession());
}

/**
 * `tls.connect` with libssl's verdict as the last word. It resolves once the connection is secure.
 *
 * @throws Rejects with a `VerifyError` if the server is refused, and with `ERR_INVALID_ARG_VALUE`
 * for an option that belongs to the context.
 */
export async function connect(options: ConnectOptions): Promise<tls.TLSSocket> {
  const socket = await whenSecure(openUnseen(options));
  setImmediate(announceSession, socket);
  return socket;
}

/**
 * As {@link connect}, but gives the socket at once, as `tls.connect` does. What is written waits for
 * the verdict, so a refused server reads nothing. A refusal is the socket's 'error' event.
 *
 * @throws `ERR_INVALID_ARG_VALUE` for an option that belongs to the context, and what `setup` throws.
 */
export function createConnection(options: ConnectOptions): tls.TLSSocket {
  const checked = checkClientOptions(options);
  return new OpenedClient(checked, true).open(checked);
}
