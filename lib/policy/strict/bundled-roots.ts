import tls from 'node:tls';
import type { CertDer } from '../../../binding.js';

let roots: Set<CertDer> | undefined;

const toDer = (pem: string): CertDer =>
  Buffer.from(pem.replace(/-----[A-Z ]+-----/g, ''), 'base64').toString('latin1');

/** Whether it is built into Node. Some of those roots are older than the rules, and break them. */
export function isBundledRoot(der: CertDer): boolean {
  return (roots ??= new Set(tls.rootCertificates.map(toDer))).has(der);
}
