// The one place where we meet a new TLSSocket: the method in which Node makes each of its SSLs.
import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import { codedError } from '../base/errors.js';

/**
 * Takes charge of a socket. It runs in the constructor, before the socket is a stream, and again for
 * each further address that Node tries. It must call `makeSsl` once, and return what that gives.
 */
export type Adopter = (socket: tls.TLSSocket, makeSsl: () => object) => object;

// Registered, so that all copies of this package share one wrapper, which holds no state of theirs.
const ADOPT = Symbol.for('openssl-verify.adopt');
const HOOKED = Symbol.for('openssl-verify.hooked');

interface Adoptable {
  [ADOPT]?: Adopter;
}

interface Context extends Adoptable {
  context?: Adoptable;
}

interface HookedSocket extends tls.TLSSocket {
  [HOOKED]?: true;
  _tlsOptions: { secureContext?: Context; credentials?: Context };
  _wrapHandle: (this: HookedSocket, ...args: [Transport, ...unknown[]]) => object;
}

/** Node puts a stream that has no handle into a wrapper. */
type Transport = (Adoptable & { stream?: Adoptable }) | null;

function adopterOf({ _tlsOptions: options }: HookedSocket, under: Transport): Adopter | undefined {
  const context = options.secureContext ?? options.credentials;
  return under?.[ADOPT] ?? under?.stream?.[ADOPT] ?? context?.[ADOPT] ?? context?.context?.[ADOPT];
}

export function hookSockets(): void {
  const prototype = tls.TLSSocket.prototype as HookedSocket;
  if (prototype[HOOKED]) return;
  const nodeWrapHandle = prototype._wrapHandle;
  if (typeof nodeWrapHandle !== 'function') {
    throw codedError(
      'ERR_UNSUPPORTED_RUNTIME',
      'This Node.js makes its TLS sockets in an unknown way',
    );
  }
  prototype._wrapHandle = function _wrapHandle(...args) {
    const adopt = adopterOf(this, args[0]);
    if (adopt === undefined) return nodeWrapHandle.apply(this, args);
    return adopt(this, () => nodeWrapHandle.apply(this, args));
  };
  Object.defineProperty(prototype, HOOKED, { value: true });
}

/** `adopter` gets the TLS socket that is made over `stream`. Undefined takes that back. */
export function adoptUpgradeOf(stream: Duplex, adopter: Adopter | undefined): void {
  (stream as Adoptable)[ADOPT] = adopter;
}

/** `adopter` gets each socket that is made from `secureContext`, or from its native half. */
export function adoptSocketsOf(secureContext: tls.SecureContext, adopter: Adopter): void {
  (secureContext.context as Adoptable)[ADOPT] = adopter;
}

/** Another `SecureContext` for the same `SSL_CTX`, whose sockets `adopter` gets. */
export function aliasOf(secureContext: tls.SecureContext, adopter: Adopter): tls.SecureContext {
  // With Node's prototype, so that a library that clones plain objects keeps it whole.
  const alias = Object.create(Object.getPrototypeOf(secureContext) as object) as Context;
  alias.context = secureContext.context as Adoptable;
  alias[ADOPT] = adopter;
  return alias as tls.SecureContext;
}
