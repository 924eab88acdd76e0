// undici asks a connector only for new sockets. Its diagnostics channels tell when it is about to
// use an old one, which is the moment to close one that would now be refused.
import { subscribe } from 'node:diagnostics_channel';
import type tls from 'node:tls';
import { codedError } from '../base/errors.js';
import { endpointOf } from './endpoint.js';
import { OpenedClient } from './opened-client.js';

interface Message {
  readonly request: { readonly origin: string | URL };
  readonly socket: tls.TLSSocket;
}

interface Use {
  origin: string | undefined;
  running: number;
}

const uses = new WeakMap<tls.TLSSocket, Use>();
const idle = new Map<string | undefined, Set<tls.TLSSocket>>();
const socketOf = new WeakMap<object, tls.TLSSocket>();
let isSubscribed = false;

function isStale(socket: tls.TLSSocket): boolean {
  const endpoint = endpointOf(socket);
  return endpoint instanceof OpenedClient && endpoint.isStale;
}

function leaveIdle(socket: tls.TLSSocket, { origin }: Use): void {
  const sockets = idle.get(origin);
  if (sockets?.delete(socket) && sockets.size === 0) idle.delete(origin);
}

function onCreate({ request }: Message): void {
  for (const socket of idle.get(String(request.origin)) ?? [])
    if (isStale(socket)) socket.destroy();
}

function onSend({ request, socket }: Message): void {
  const use = uses.get(socket);
  if (use === undefined) return;
  // The request was queued before the change. For this code undici sends it again, if its body allows.
  if (use.origin !== undefined && isStale(socket)) {
    socket.destroy(codedError('UND_ERR_INFO', 'The server has to be verified again'));
    return;
  }
  leaveIdle(socket, use);
  use.origin = String(request.origin);
  use.running++;
  socketOf.set(request, socket);
}

function onEnd({ request }: Message): void {
  const socket = socketOf.get(request);
  const use = socket && uses.get(socket);
  if (!socketOf.delete(request) || !socket || !use || --use.running > 0 || socket.destroyed) return;
  idle.set(use.origin, (idle.get(use.origin) ?? new Set<tls.TLSSocket>()).add(socket));
  // undici is in the middle of the response, and takes the next queued request a turn later.
  process.nextTick(() => {
    if (use.running === 0 && isStale(socket)) socket.destroy();
  });
}

export function handToUndici(socket: tls.TLSSocket): tls.TLSSocket {
  if (!isSubscribed) {
    const listeners = {
      'request:create': onCreate,
      'client:sendHeaders': onSend,
      'request:trailers': onEnd,
      'request:error': onEnd,
    };
    for (const [name, listener] of Object.entries(listeners)) {
      subscribe(`undici:${name}`, listener as (message: unknown) => void);
    }
    isSubscribed = true;
  }
  const use: Use = { origin: undefined, running: 0 };
  uses.set(socket, use);
  return socket.once('close', () => {
    leaveIdle(socket, use);
  });
}
