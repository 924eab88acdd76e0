// The sockets of a bare `secureContext`. They get our callbacks, and are otherwise Node's.
import { nativeHalfOf } from '../node/secure-context.js';
import { adoptSocketsOf } from '../node/socket-hook.js';
import type { ContextState } from './context-state.js';
import { newConnection } from './ssl.js';

/** The adopter also keeps `context` alive for whoever holds only its `secureContext`. */
export function adoptBareSockets(context: ContextState): void {
  adoptSocketsOf(nativeHalfOf(context.node.secureContext), {
    adopt: ({ makeSsl }) => newConnection(context, null).claim(makeSsl),
  });
}
