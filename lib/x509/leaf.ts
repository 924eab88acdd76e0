// Finds the leaf among certificates that have no order, as in PKCS#7 and PKCS#12.
import type { X509Certificate } from 'node:crypto';

/** Bounds the signatures that a stranger's bundle can have us check. */
const MAX_DESCENT = 16;

export function isSignedBy(cert: X509Certificate, issuer: X509Certificate): boolean {
  try {
    return cert.checkIssued(issuer) && cert.verify(issuer.publicKey);
  } catch {
    // This OpenSSL cannot read the key.
    return false;
  }
}

/** The certificates that are no CA's, each once. A version 1 root has no CA bit, but issues itself. */
export function endEntities(certs: readonly X509Certificate[]): X509Certificate[] {
  const distinct = [...new Map(certs.map((cert) => [cert.fingerprint256, cert])).values()];
  const found = distinct.filter((cert) => !cert.ca && !cert.checkIssued(cert));
  // A proxy certificate is issued by another end entity.
  const issuers = new Set(found.map(({ issuer }) => issuer));
  const lowest = found.filter(({ subject }) => !issuers.has(subject));
  return lowest.length > 0 ? lowest : found;
}

/**
 * The first end entity, or among CAs alone the lowest one under the first. That descent follows
 * signatures, or a forged first certificate could borrow the verdict on a genuine one.
 */
export function findLeaf(certs: readonly [X509Certificate, ...X509Certificate[]]): X509Certificate {
  const [endEntity] = endEntities(certs);
  if (endEntity) return endEntity;
  let [lowest] = certs;
  const passed = new Set<string>();
  while (passed.add(lowest.fingerprint256).size < MAX_DESCENT) {
    const below = certs.find(
      (cert) => !passed.has(cert.fingerprint256) && cert.checkIssued(lowest),
    );
    if (below === undefined || !isSignedBy(below, lowest)) break;
    lowest = below;
  }
  return lowest;
}
