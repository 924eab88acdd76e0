// The one place where we meet a new TLSSocket: the method in which Node makes each of its SSLs.
import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import { unsupportedNode } from './unsupported.js';

/** A socket that is about to get an SSL. It is not a stream yet, unless it has had one before. */
export interface NewSocket {
  readonly socket: tls.TLSSocket;
  /** Node's own copy of what the socket was made with. A change still takes effect. */
  readonly options: SocketOptions;
  /** The stream under TLS, unless the socket opens its own connection. */
  readonly stream: Duplex | undefined;
  /** Makes the SSL, and gives Node's handle to it. */
  readonly makeSsl: () => object;
}

export type SocketOptions = tls.TLSSocketOptions & { handshakeTimeout?: number };

export interface Adopter {
  /**
   * Takes charge of a socket. It runs in the constructor, and again for each further address that
   * Node tries. It must call `makeSsl` once, and return what that gives.
   */
  adopt(newSocket: NewSocket): object;
}

// Registered, so that all copies of this package share one wrapper, which holds no state of theirs.
const ADOPT = Symbol.for('openssl-verify.adopt');
const ADOPTED = Symbol.for('openssl-verify.adopted');
const ALIAS_ID = Symbol.for('openssl-verify.aliasId');
const BY_OPTIONS = Symbol.for('openssl-verify.byOptions');
const HOOKED = Symbol.for('openssl-verify.hooked');

interface Adoptable {
  [ADOPT]?: Adopter;
}

interface Context extends Adoptable {
  context?: Adoptable;
}

interface HookedSocket extends tls.TLSSocket {
  /** For the next address, by when the adopter may have changed the options. */
  [ADOPTED]?: Adopter;
  [BY_OPTIONS]?: (options: SocketOptions) => Adopter | undefined;
  [HOOKED]?: true;
  _tlsOptions: SocketOptions & { secureContext?: Context; credentials?: Context };
  _wrapHandle: (this: HookedSocket, ...args: [Transport, ...unknown[]]) => object;
}

/** Node puts a stream that has no handle into a wrapper. */
export type Transport = (Duplex & Adoptable & { stream?: Duplex & Adoptable }) | null;

function adopterOf(socket: HookedSocket, under: Transport): Adopter | undefined {
  const options = socket._tlsOptions;
  const context = options.secureContext ?? options.credentials;
  return (
    under?.[ADOPT] ??
    under?.stream?.[ADOPT] ??
    context?.[ADOPT] ??
    context?.context?.[ADOPT] ??
    socket[BY_OPTIONS]?.(options)
  );
}

const isWrapper = (under: Duplex): boolean => under.constructor.name === 'JSStreamSocket';

export function hookSockets(): void {
  const prototype = tls.TLSSocket.prototype as HookedSocket;
  if (prototype[HOOKED]) return;
  const nodeWrapHandle = prototype._wrapHandle;
  if (typeof nodeWrapHandle !== 'function') {
    throw unsupportedNode('it makes its TLS sockets in another way');
  }
  prototype._wrapHandle = function _wrapHandle(...args) {
    const [under] = args;
    const adopter = this[ADOPTED] ?? adopterOf(this, under);
    if (adopter === undefined) return nodeWrapHandle.apply(this, args);
    this[ADOPTED] = adopter;
    const stream = under && isWrapper(under) ? under.stream : (under ?? undefined);
    const makeSsl = (): object => nodeWrapHandle.apply(this, args);
    return adopter.adopt({ socket: this, options: this._tlsOptions, stream, makeSsl });
  };
  Object.defineProperty(prototype, HOOKED, { value: true });
}

/** By any copy of this package. */
export function isAdopted(socket: tls.TLSSocket): boolean {
  return ADOPTED in socket;
}

/** Whether one of our contexts, or a marked stream under it, has a claim on a new socket. */
export function hasAdopter(socket: tls.TLSSocket, under: Transport): boolean {
  return isAdopted(socket) || adopterOf(socket as HookedSocket, under) !== undefined;
}

/** For a socket that has not had its first SSL yet. */
export function assignAdopter(socket: tls.TLSSocket, adopter: Adopter): void {
  (socket as HookedSocket)[ADOPTED] = adopter;
}

/** `find` is asked about each socket that nothing else adopts. */
export function adoptByOptions(find: HookedSocket[typeof BY_OPTIONS]): void {
  Object.defineProperty(tls.TLSSocket.prototype, BY_OPTIONS, { value: find, configurable: true });
}

/** `adopter` gets the TLS socket that is made over `stream`. Undefined takes that back. */
export function adoptUpgradeOf(stream: Duplex, adopter: Adopter | undefined): void {
  (stream as Adoptable)[ADOPT] = adopter;
}

/** `adopter` gets each socket that is made from this native half of a `SecureContext`. */
export function adoptSocketsOf(nativeContext: object, adopter: Adopter): void {
  (nativeContext as Adoptable)[ADOPT] = adopter;
}

/** Another `SecureContext` for the same `SSL_CTX`, whose sockets `adopter` gets. */
export function aliasOf(secureContext: tls.SecureContext, adopter: Adopter): tls.SecureContext {
  const alias = Object.create(Object.getPrototypeOf(secureContext) as object) as Context;
  alias.context = secureContext.context as Adoptable;
  alias[ADOPT] = adopter;
  return alias as tls.SecureContext;
}

/** An alias with no members of its own: a library's copy of it is either whole or refused by Node. */
export function indivisibleAliasOf(
  secureContext: tls.SecureContext,
  adopter: Adopter,
): tls.SecureContext {
  const whole = Object.defineProperties(aliasOf(secureContext, adopter), {
    context: { enumerable: false },
    [ALIAS_ID]: { value: randomUUID() },
  });
  return Object.create(whole) as tls.SecureContext;
}

/** What tells such an alias from all others, in any copy of this package. */
export function aliasIdOf(secureContext: unknown): string | undefined {
  return (secureContext as { [ALIAS_ID]?: string } | null | undefined)?.[ALIAS_ID];
}
