// Checks, once, what can be checked cheaply of all that we rely on in Node.
import tls from 'node:tls';
import { guardHandleClose } from './handle-close.js';
import { guardHandleMethods } from './handle-guards.js';
import { nativeHalfOf } from './secure-context.js';
import { aliasOf, hookSockets } from './socket-hook.js';
import { handleOf, lackingMember } from './socket.js';
import { unsupportedNode } from './unsupported.js';

let handles: object | undefined;

/** Puts our hooks into Node, and tries them on a socket. Gives the prototype of its handle. */
export function prepareRuntime(secureContext: tls.SecureContext): object {
  if (handles) return handles;
  const lacked = ['addCACert', 'getCertificate', 'getIssuer'].find(
    (name) => !(name in nativeHalfOf(secureContext)),
  );
  if (lacked !== undefined) throw unsupportedNode(`its secure contexts lack ${lacked}`);
  hookSockets();
  let hooked: object | undefined;
  const alias = aliasOf(secureContext, { adopt: ({ makeSsl }) => (hooked = makeSsl()) });
  const probe = new tls.TLSSocket(undefined as never, { secureContext: alias });
  const handle = handleOf(probe);
  const member = lackingMember(probe);
  probe.destroy();
  if (handle !== hooked) throw unsupportedNode('it makes its TLS sockets in another way');
  if (member !== undefined) throw unsupportedNode(`its TLS sockets lack ${member}`);
  guardHandleClose(handle);
  guardHandleMethods(handle);
  return (handles = Object.getPrototypeOf(handle) as object);
}
