// The sockets of a bare `secureContext`. They get our callbacks, and are otherwise Node's.
import { nativeHalfOf } from '../node/secure-context.js';
import { adoptSocketsOf } from '../node/socket-hook.js';
import type { ContextState } from './context-state.js';
import { newConnection } from './ssl.js';

const CONNECTION = Symbol('openssl-verify connection');

/** The adopter also keeps `context` alive for whoever holds only its `secureContext`. */
export function adoptBareSockets(context: ContextState): void {
  adoptSocketsOf(nativeHalfOf(context.node.secureContext), {
    adopt({ makeSsl }) {
      const connection = newConnection(context, null);
      const handle: { [CONNECTION]?: unknown } = connection.claim(makeSsl);
      // The addon holds a connection weakly, so it must live as long as Node's handle to the SSL.
      handle[CONNECTION] = connection;
      return handle;
    },
  });
}
