// Ways to use the types that compiled against version 0.2.0, and so must go on compiling.
import type { X509Certificate } from 'node:crypto';
import {
  acceptExtensions,
  type Certs,
  type CertVerifyCallback,
  composeCertVerify,
  composeVerify,
  type Crls,
  formatChain,
  pin,
  requireUsage,
  searchPaths,
  SslContext,
  type SubjectAltNames,
  subjectAltNames,
  type VerifyCallback,
  VerifyError,
  type VerifyOptions,
  type VerifyResult,
  type VerifyStep,
  waive,
  X509Store,
} from 'openssl-verify';

declare const pem: string;
declare const configured: string;
declare const configuredList: (string | number)[];
declare const step: VerifyStep;

const store = new X509Store();
const result: VerifyResult = store.verify(pem);

// Codes are strings, and strings are taken for codes.
export const code: string = result.errorCode;
export const codes: string[] = [step.errorCode, new VerifyError(10).code];
export const isListed = ['CERT_REVOKED', 'CERT_HAS_EXPIRED'].includes(result.errorCode);
export const isConfigured = result.errorCode === configured || result.errorCode === 'OK';
export const counts: Record<string, number> = { [result.errorCode]: 1 };
export const hint = new Map<string, string>().get(result.errorCode);
export const waivers: VerifyCallback[] = [
  waive(configured),
  waive(configuredList),
  waive(10),
  waive([10, 'CERT_REVOKED', configured]),
  waive(['CERT_HAS_EXPIRED'] as const, { only: pem, keepError: true }),
  ...['CERT_HAS_EXPIRED'].map((each) => waive(each)),
];
export const firstArgument: Parameters<typeof waive>[0] = configured;

// A result is read without a test of `ok`.
export const { ok, failure, chain } = result;
export const verdict: boolean = ok;
export const maybe: VerifyError | null = failure;
export const message: string | undefined = result.failure?.message;
export const asserted: string = result.failure!.code;
export const certs: readonly X509Certificate[] = chain;
export const copy: VerifyResult = { ...result };
export const part: Pick<VerifyResult, 'ok' | 'errorCode'> = { ok: verdict, errorCode: 'OK' };
export const some: Partial<VerifyResult> = { errorDepth: 0 };
export const tagged: VerifyResult & { name: string } = { ...result, name: 'a' };
export const picture: string = formatChain(result);
export const later: Promise<VerifyResult> = store.verifyAsync([pem, Buffer.from(pem)]);

export function report(each: VerifyResult): string {
  if (!each.ok) return each.failure?.message ?? each.errorString;
  return each.peername ?? 'passed';
}

export const errno: NodeJS.ErrnoException = new VerifyError(10);
export const inputs: [Certs, Crls] = [[pem, [new Uint8Array()]], Buffer.of()];
export const names: SubjectAltNames = { dns: [], ip: [], email: [], uri: [], other: [] };
export const hosts: string[] = subjectAltNames(pem).dns;

// Policies are the callbacks of their slots.
const callback: VerifyCallback = composeVerify(
  pin(pem),
  requireUsage('clientAuth'),
  acceptExtensions({ '1.2.3': (value, cert) => value.length > 0 && cert.ca }),
  (preverifyOk, ctx) => preverifyOk || ctx.errorCode === configured,
);
const certVerifyCallback: CertVerifyCallback = composeCertVerify(searchPaths());
export const options: VerifyOptions = { callback, certVerifyCallback, untrusted: null };
new SslContext().setVerify(1, callback).setCertVerifyCallback(certVerifyCallback);
