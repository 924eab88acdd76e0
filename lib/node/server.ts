// The undocumented members of a tls.Server.
import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import { unsupportedNode } from './unsupported.js';

type Emit = (this: tls.Server, event: string, ...args: unknown[]) => boolean;

export type ConnectionListener = (this: tls.Server, stream: Duplex) => void;

/** A server keeps its options as properties. */
export function optionsOfServer(server: tls.Server): tls.TlsOptions {
  return server as tls.TlsOptions;
}

let plainServer: tls.Server | undefined;

const nodeDefaults = (): tls.Server => (plainServer ??= new tls.Server({ ca: [] }));

/** The `sessionIdContext` that the server was given. Node makes one up for the others. */
export function givenSessionIdContext(server: tls.Server): string | undefined {
  const { sessionIdContext } = optionsOfServer(server);
  const isDefault = sessionIdContext === optionsOfServer(nodeDefaults()).sessionIdContext;
  return isDefault ? undefined : sessionIdContext;
}

/** Replaces the 'connection' listener in which the server makes its TLS sockets, in its place. */
export function wrapConnectionListener(
  server: tls.Server,
  wrap: (nodeListener: ConnectionListener) => ConnectionListener,
): void {
  const [nodeListener] = nodeDefaults().listeners('connection') as ConnectionListener[];
  const listeners = server.rawListeners('connection') as ConnectionListener[];
  if (nodeListener === undefined || !listeners.includes(nodeListener)) {
    throw unsupportedNode("the server lacks Node's own 'connection' listener");
  }
  server.removeAllListeners('connection');
  for (const listener of listeners) {
    server.on('connection', listener === nodeListener ? wrap(nodeListener) : listener);
  }
}

export interface ServedIdentity {
  getCertificate(): Buffer | null;
  getIssuer(): Buffer | null;
}

/**
 * Has 'OCSPRequest' report `identity` for this socket, unless an `SNICallback` brings another.
 * Node asks the socket's server for it, so that is a stand-in until {@link restoreServer}.
 */
export function reportServedIdentity(
  socket: tls.TLSSocket,
  server: tls.Server,
  identity: ServedIdentity,
): void {
  const standIn = Object.create(server) as object;
  Object.assign(standIn, { _sharedCreds: identity, emit: server.emit.bind(server) });
  Object.assign(socket, { server: standIn });
}

export function restoreServer(socket: tls.TLSSocket, server: tls.Server): void {
  (socket as { server?: tls.Server }).server = server;
}

/** Has the server announce a socket only if `mayAnnounce`, whatever listeners come and go. */
export function guardAnnouncement(
  server: tls.Server,
  mayAnnounce: (socket: tls.TLSSocket) => boolean,
): void {
  const own = Object.hasOwn(server, 'emit') ? (Reflect.get(server, 'emit') as Emit) : undefined;
  server.emit = function emit(this: tls.Server, event: string, ...args: unknown[]): boolean {
    if (event === 'secureConnection' && !mayAnnounce(args[0] as tls.TLSSocket)) return false;
    // Looked up each time, since tracers wrap the method of the prototype.
    return (own ?? (Object.getPrototypeOf(server) as { emit: Emit }).emit).call(
      this,
      event,
      ...args,
    );
  };
}
