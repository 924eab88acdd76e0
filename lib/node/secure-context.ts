// The native half of a tls.SecureContext.
import type tls from 'node:tls';
import { type Adopter, adoptSocketsOf } from './socket-hook.js';

// Registered, so that all copies of this package share one wrapper. The latest copy adopts.
const MARKED = Symbol.for('openssl-verify.marked');

interface NativeContext {
  [MARKED]?: Adopter;
  addCACert: (this: NativeContext, ca: string | ArrayBufferView) => unknown;
  getCertificate: () => Buffer | null;
  getIssuer: () => Buffer | null;
}

const nativeOf = (secureContext: tls.SecureContext): NativeContext =>
  secureContext.context as NativeContext;

export const nativeHalfOf: (secureContext: tls.SecureContext) => object = nativeOf;

/** Node remembers the certificate and issuer for 'OCSPRequest' apart from the `SSL_CTX`. */
export function reportIdentityOf(source: tls.SecureContext, target: tls.SecureContext): void {
  nativeOf(target).getCertificate = () => nativeOf(source).getCertificate();
  nativeOf(target).getIssuer = () => nativeOf(source).getIssuer();
}

function contains(ca: string | ArrayBufferView, text: string): boolean {
  if (typeof ca === 'string') return ca.includes(text);
  return (
    ArrayBuffer.isView(ca) && Buffer.from(ca.buffer, ca.byteOffset, ca.byteLength).includes(text)
  );
}

/** `adopter` gets the sockets of every context that Node builds from a `ca` that contains `mark`. */
export function adoptMarkedContexts(
  sample: tls.SecureContext,
  mark: string,
  adopter: Adopter,
): void {
  const prototype = Object.getPrototypeOf(nativeOf(sample)) as NativeContext;
  const isWrapped = MARKED in prototype;
  Object.defineProperty(prototype, MARKED, { value: adopter, configurable: true });
  if (isWrapped) return;
  const nodeAddCaCert = prototype.addCACert;
  prototype.addCACert = function addCACert(ca) {
    const latest = this[MARKED];
    if (latest && contains(ca, mark)) adoptSocketsOf(this, latest);
    return nodeAddCaCert.call(this, ca);
  };
}
