// Names an algorithm that the OpenSSL in this Node.js lacks. OpenSSL reports one as something else,
// such as a missing issuer or a weak key.
import type { X509Certificate } from 'node:crypto';
import { algorithmsOf } from '../encoding/der.js';
import { readOr } from './certificate.js';

export interface Algorithm {
  readonly name: string;
  /** Whether it came with OpenSSL 3.5. */
  readonly isPostQuantum: boolean;
}

const NIST = '2.16.840.1.101.3.4';

const POST_QUANTUM = new Map([
  [`${NIST}.3.17`, 'ML-DSA-44'],
  [`${NIST}.3.18`, 'ML-DSA-65'],
  [`${NIST}.3.19`, 'ML-DSA-87'],
  ...Array.from({ length: 12 }, (_, index) => [`${NIST}.3.${20 + index}`, 'SLH-DSA'] as const),
  [`${NIST}.4.1`, 'ML-KEM-512'],
  [`${NIST}.4.2`, 'ML-KEM-768'],
  [`${NIST}.4.3`, 'ML-KEM-1024'],
]);

const GOST = '1.2.643.';
/** RSA and elliptic curves. Such a key that cannot be read is damaged, or is on an unknown curve. */
const CLASSIC = /^1\.2\.840\.(?:113549|10045)\./;

export function hasPostQuantum(): boolean {
  const [major = 0, minor = 0] = process.versions.openssl.split('.').map(Number);
  return major > 3 || (major === 3 && minor >= 5);
}

function describe(oid: string): Algorithm {
  const known = POST_QUANTUM.get(oid);
  const name = known ?? (oid.startsWith(GOST) ? `GOST (${oid})` : `the algorithm ${oid}`);
  return { name, isPostQuantum: known !== undefined };
}

const isLacking = (oid: string): boolean =>
  POST_QUANTUM.has(oid) ? !hasPostQuantum() : !CLASSIC.test(oid);

export function lackingKeyAlgorithm(cert: X509Certificate): Algorithm | undefined {
  if (readOr(null, () => cert.publicKey) !== null) return undefined;
  const { key } = algorithmsOf(cert.raw);
  return key !== undefined && isLacking(key) ? describe(key) : undefined;
}

export function lackingSignatureAlgorithm(cert: X509Certificate): Algorithm | undefined {
  const { signature = '' } = algorithmsOf(cert.raw);
  const isRecognised = POST_QUANTUM.has(signature) || signature.startsWith(GOST);
  return isRecognised && isLacking(signature) ? describe(signature) : undefined;
}
