// What the types catch, and what they spare a program from having to say.
import {
  Crl,
  pin,
  publicKeyPin,
  readCertificates,
  readCrlsAsync,
  type StoreContext,
  type VerifyError,
  type VerifyErrorCode,
  verifyOcspResponse,
  VerifyParam,
  type VerifyResult,
  type VerifyStep,
  waive,
  X509Store,
} from 'openssl-verify';

export function failureOf(result: VerifyResult): VerifyError | null {
  if (result.ok) return result.failure satisfies null;
  return result.failure satisfies VerifyError;
}

export async function messageOf(store: X509Store, pem: string): Promise<string> {
  const { ok, failure } = await store.verifyAsync(pem);
  return ok ? 'passed' : failure.message;
}

declare const result: VerifyResult;
declare const error: VerifyError;
declare const ctx: StoreContext;
declare const step: VerifyStep;

// @ts-expect-error -- there may be no failure
export const unchecked = result.failure.code;

export const codes: VerifyErrorCode[] = [
  result.errorCode,
  error.code,
  ctx.errorCode,
  step.errorCode,
];
export const spelt = result.errorCode === 'CERT_HAS_EXPIRED' || error.code === 'HOSTNAME_MISMATCH';
export const misspelt = [
  // @ts-expect-error -- no such code
  result.errorCode === 'CERT_EXPIRED',
  // @ts-expect-error -- no such code
  error.code === 'CERT_EXPIRED',
  // @ts-expect-error -- no such code
  ctx.errorCode === 'CERT_EXPIRED',
  // @ts-expect-error -- no such code
  step.errorCode === 'CERT_EXPIRED',
  // @ts-expect-error -- no such code
  waive('CERT_EXPIRED'),
  // @ts-expect-error -- no such code
  waive([10, 'CERT_REVOKED', 'CERT_EXPIRED']),
];

declare const bytes: ArrayBuffer;
export const taken = [
  new X509Store().addCerts(bytes).addCrls([bytes]).verify(bytes, { untrusted: bytes, crls: bytes }),
  new Crl(bytes),
  readCertificates([bytes]),
  readCrlsAsync(bytes),
  verifyOcspResponse(bytes, bytes, bytes),
  new VerifyParam().setIp(bytes),
  pin(bytes),
  publicKeyPin(bytes),
];
