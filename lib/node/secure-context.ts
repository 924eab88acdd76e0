// The native half of a tls.SecureContext.
import type tls from 'node:tls';

interface NativeContext {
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
