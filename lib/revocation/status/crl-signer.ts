// Whose signature makes a CRL authentic.
import { native } from '../../base/native.js';
import { type Certificate, certificateOf, type Name } from './certificate.js';
import type { CrlRecord } from './crl-record.js';
import type { Terms } from './status.js';

/** Certificates between a CA of the peer's chain and a CRL, its signer included. */
export const MAX_SIGNER_PATH = 4;

/** Gives certificates that may have this subject. Nothing vouches for them. */
export type Pool = (subject: Name) => readonly Certificate[];

function possibleIssuers(signer: Certificate, pool: Pool): Certificate[] {
  const found = new Set<Certificate>();
  let level = [signer];
  for (let depth = 0; depth < MAX_SIGNER_PATH; depth++) {
    const issuers = new Set(level.flatMap(({ issuer }) => pool(issuer)));
    level = [...issuers].filter((cert) => !found.has(cert));
    for (const cert of level) found.add(cert);
  }
  return [...found];
}

/**
 * The signer of `record` and the CAs above it. It is one of `authorities`, the CAs above a
 * certificate, or else a separate signer that OpenSSL verifies up to the last of them.
 */
export function findSigner(
  record: CrlRecord,
  authorities: readonly Certificate[],
  pool: Pool | undefined,
  { flags, time, authLevel }: Terms,
): readonly Certificate[] | undefined {
  const hasSigned = (cert: Certificate): boolean =>
    cert.subject.equals(record.issuer) && record.isSignedBy(cert);
  const depth = authorities.findIndex(hasSigned);
  if (depth >= 0) return authorities.slice(depth);
  const top = authorities.at(-1);
  if (pool === undefined || top === undefined) return undefined;

  // That a CA has signed it for its own certificates makes it no signer for another's.
  const known = record.signerPath?.[0]?.kind.isCa === false ? record.signerPath : [];
  for (const signer of new Set([...known.slice(0, 1), ...pool(record.issuer)])) {
    if (!(signer.kind.isForCrls || signer.kind.isCa) || !hasSigned(signer)) continue;
    const others = [...authorities, ...known, ...possibleIssuers(signer, pool)];
    const untrusted = others.map(({ handle }) => handle);
    const seconds = Math.floor(time / 1000);
    const path = native.crlSignerChain(
      signer.handle,
      untrusted,
      top.handle,
      flags,
      seconds,
      authLevel,
    );
    if (path) return path.map(certificateOf);
  }
  return undefined;
}
