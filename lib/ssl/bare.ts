// The sockets of a bare `secureContext`. They get our callbacks, and are otherwise Node's.
import { unusableOption } from '../base/arguments.js';
import { nativeHalfOf } from '../node/secure-context.js';
import { adoptSocketsOf, type NewSocket } from '../node/socket-hook.js';
import { refuseNewSocket } from '../node/socket.js';
import type { ContextState } from './context-state.js';
import { newConnection } from './ssl.js';

function adopt(context: ContextState, newSocket: NewSocket): object {
  const { isServer, pskCallback } = newSocket.options as {
    isServer?: boolean;
    pskCallback?: unknown;
  };
  const needsCertificate = isServer
    ? context.settings.clientCertificate === 'required'
    : context.policies.canRefuse;
  // libssl exempts a pre-shared key from every check, and only admission could refuse it afterwards.
  if (pskCallback && needsCertificate) {
    return refuseNewSocket(
      newSocket,
      unusableOption('pskCallback', "would skip the context's checks"),
    );
  }
  return newConnection(context, null).claim(newSocket.makeSsl);
}

/** The adopter also keeps `context` alive for whoever holds only its `secureContext`. */
export function adoptBareSockets(context: ContextState): void {
  adoptSocketsOf(nativeHalfOf(context.node.secureContext), {
    adopt: (newSocket) => adopt(context, newSocket),
  });
}
