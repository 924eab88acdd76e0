// Keeps the global `fetch`, and every other copy of undici, from sending a request on a socket whose
// verdict is out of date. Nothing lists undici's pools, so we start from their sockets.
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
  socket.destroy(codedError('UND_ERR_INFO', 'The server has to be verified again'));
}

const socketOf = (message: unknown): tls.TLSSocket => (message as { socket: tls.TLSSocket }).socket;

/** Once `isStale`, the socket finishes its requests, takes no more, and closes. Gives its client. */
function retireWhen(socket: tls.TLSSocket, isStale: () => boolean): unknown {
  const client = memberOf(socket, 'client');
  const protocol = memberOf(client, 'http context') as
    { busy: (request: unknown) => boolean } | null | undefined;
  if (!protocol) return undefined;
  const isBusy = protocol.busy.bind(protocol);
  protocol.busy = (request) => {
    if (!isStale()) return isBusy(request);
    if (memberOf(client, 'running') === 0) close(socket);
    return true;
  };
  return client;
}

function retire(socket: unknown): void {
  if (!predatesRule(socket) || socket.destroyed) return;
  const client = retireWhen(socket, () => true);
  const resume = memberOf(client, 'resume');
  if (typeof resume === 'function') resume.call(client);
}

/** For the sockets of a connector: what says that each is stale, and whether it has had a request. */
const lent = new WeakMap<tls.TLSSocket, { readonly isStale: () => boolean; isUsed: boolean }>();
let isLending = false;

function onSend(message: unknown): void {
  const socket = socketOf(message);
  const loan = lent.get(socket);
  if (loan === undefined) return;
  // The first request is the one that it was verified for. To refuse that could loop for ever.
  if (!loan.isUsed) retireWhen(socket, loan.isStale);
  // For an undici whose members we do not know. The request may fail, and is not sent.
  else if (loan.isStale()) close(socket);
  loan.isUsed = true;
}

/** undici sends no further request on `socket` once `isStale`. */
export function lendToUndici(socket: tls.TLSSocket, isStale: () => boolean): tls.TLSSocket {
  if (!isLending) subscribe('undici:client:sendHeaders', onSend);
  isLending = true;
  lent.set(socket, { isStale, isUsed: false });
  return socket;
}

function watchUndici(): void {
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
