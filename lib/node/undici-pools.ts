// Keeps the global `fetch`, and every other copy of undici, from sending a request on a socket from
// before the rule for clients. Nothing lists undici's pools, so we start from their sockets.
import { subscribe } from 'node:diagnostics_channel';
import tls from 'node:tls';
import { codedError } from '../base/errors.js';
import { predatesRule } from './every-client.js';
import { findSymbol } from './unsupported.js';

// Registered, so that all copies of this package share the wrappers.
const GUARDED = Symbol.for('openssl-verify.undiciGuarded');

function memberOf(owner: unknown, description: string): unknown {
  for (let holder = owner; holder; holder = Object.getPrototypeOf(holder)) {
    const key = findSymbol(holder, description);
    if (key) return Reflect.get(owner as object, key);
  }
  return undefined;
}

/** With this code, undici keeps the requests that wait, and opens another socket for them. */
function close(socket: tls.TLSSocket): void {
  socket.destroy(codedError('UND_ERR_INFO', 'The default context has changed'));
}

/** The socket finishes its requests, takes no more, and closes. */
function retire(socket: unknown): void {
  if (!predatesRule(socket) || socket.destroyed) return;
  const client = memberOf(socket, 'client');
  const protocol = memberOf(client, 'http context') as { busy: () => boolean } | null | undefined;
  const resume = memberOf(client, 'resume');
  if (!protocol || typeof resume !== 'function') return;
  protocol.busy = () => {
    if (memberOf(client, 'running') === 0) close(socket);
    return true;
  };
  resume.call(client);
}

function watchUndici(): void {
  const socketOf = (message: unknown): unknown => (message as { socket?: unknown }).socket;
  // An idle socket is unreferenced, and undici takes it up with ref() before it writes.
  const sockets = Object.defineProperty(tls.TLSSocket.prototype, GUARDED, { value: true });
  const parent = Object.getPrototypeOf(sockets) as tls.TLSSocket;
  sockets.ref = function ref() {
    retire(this);
    return parent.ref.call(this);
  };
  // One that was still in its handshake.
  subscribe('undici:client:connected', (message) => {
    retire(socketOf(message));
  });
  // For an undici whose members we do not know. The request fails, and is not sent.
  subscribe('undici:client:sendHeaders', (message) => {
    const socket = socketOf(message);
    if (predatesRule(socket)) close(socket);
  });
}

/** Call it each time that the rule has been set. */
export function retireUndiciSockets(): void {
  if (!(GUARDED in tls.TLSSocket.prototype)) watchUndici();
  const { _getActiveHandles: referenced } = process as { _getActiveHandles?: () => unknown[] };
  referenced?.().forEach(retire);
}
