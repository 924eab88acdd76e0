// Node's own layers over a socket pass its error on, to objects that few programs listen to.
import { EventEmitter } from 'node:events';
import type tls from 'node:tls';
import { types } from 'node:util';
import { ignoreError } from './socket.js';

interface Http2State {
  streams?: Map<number, EventEmitter>;
  pendingStreams?: Set<EventEmitter>;
}

/** The keys differ between versions of Node, so the values are told by their shape. */
const valuesOf = (owner: object): unknown[] =>
  Reflect.ownKeys(owner).map((key): unknown => Object.getOwnPropertyDescriptor(owner, key)?.value);

function http2LayersOf(socket: tls.TLSSocket): EventEmitter[] {
  const session = valuesOf(socket).find(
    (value): value is EventEmitter => value instanceof EventEmitter && 'goaway' in value,
  );
  if (session === undefined) return [];
  const states = valuesOf(session) as (Http2State | null | undefined)[];
  const state = states.find((each) => types.isMap(each?.streams));
  return [session, ...(state?.streams?.values() ?? []), ...(state?.pendingStreams ?? [])];
}

/** Keeps the error that `socket` is about to be destroyed with from ending the process. */
export function tolerateError(socket: tls.TLSSocket): void {
  const { _httpMessage: message } = socket as { _httpMessage?: EventEmitter | null };
  for (const layer of [socket, message, ...http2LayersOf(socket)]) layer?.on('error', ignoreError);
}
