import type tls from 'node:tls';
import { ClientLink } from './client-link.js';
import type { ConnectOptions } from './client-options.js';
import { tolerateEarlyError, watchUntilHandover } from './hand-over.js';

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

/**
 * `tls.connect` with libssl's verdict as the last word. It resolves once the connection is secure,
 * and rejects with a `VerifyError` if the server is refused.
 */
export async function connect(options: ConnectOptions): Promise<tls.TLSSocket> {
  return whenSecure(ClientLink.open(options));
}
