// Whose signature makes a download worth keeping. OpenSSL still judges each CRL when it is used.
import type { X509Certificate } from 'node:crypto';
import { distinguishedName, extensionsOf } from '../core.js';
import { isIssuedBy } from '../policy/links.js';

const KEY_USAGE = '2.5.29.15';
const CRL_SIGN = 0x02;
/** After the tag, the length and the count of unused bits. */
const FIRST_USAGE_BYTE = 3;
const MAX_CERTIFICATES = 32;
/** Certificates between a CA that we know and a CRL, its signer included. */
export const MAX_SIGNER_PATH = 3;

/** Certificates, the latest first. The earliest are forgotten. */
export class RecentCertificates {
  #certs: readonly X509Certificate[] = [];

  get all(): readonly X509Certificate[] {
    return this.#certs;
  }

  has({ fingerprint256 }: X509Certificate): boolean {
    return this.#certs.some((cert) => cert.fingerprint256 === fingerprint256);
  }

  /** Whether any was new. */
  add(certs: readonly X509Certificate[]): boolean {
    const before = this.#certs;
    for (const cert of certs) {
      if (!this.has(cert)) this.#certs = [cert, ...this.#certs].slice(0, MAX_CERTIFICATES);
    }
    return this.#certs !== before;
  }
}

const isNamed = (cert: X509Certificate, name: string): boolean =>
  distinguishedName(cert).toLowerCase() === name.toLowerCase();

/** Undefined if the certificate does not limit the use of its key. */
export function allowsCrlSigning(cert: X509Certificate): boolean | undefined {
  const usage = extensionsOf(cert).get(KEY_USAGE)?.value;
  return usage && ((usage[FIRST_USAGE_BYTE] ?? 0) & CRL_SIGN) !== 0;
}

function isInDate(cert: X509Certificate): boolean {
  return Date.parse(cert.validFrom) <= Date.now() && Date.now() <= Date.parse(cert.validTo);
}

export interface Signer {
  readonly cert: X509Certificate;
  /** What OpenSSL needs beside the peer's chain: the signer and its CAs, unless it is a known CA. */
  readonly path: readonly X509Certificate[];
}

export class CrlSigners {
  /** The CAs above certificates that name this address, from chains whose signatures are good. */
  readonly authorities = new RecentCertificates();
  /** From peers and downloads. Nothing vouches for these. */
  readonly offered = new RecentCertificates();

  /** Those that may sign a CRL with this issuer name. */
  named(issuer: string): Signer[] {
    const own = this.authorities.all.filter((cert) => isNamed(cert, issuer));
    const separate = this.offered.all.flatMap((cert) => {
      if (!isNamed(cert, issuer) || this.authorities.has(cert)) return [];
      const path =
        (allowsCrlSigning(cert) ?? own.length > 0) && this.#pathOf(cert, MAX_SIGNER_PATH);
      return path ? [{ cert, path }] : [];
    });
    return [...own.map((cert) => ({ cert, path: [] })), ...separate];
  }

  #pathOf(cert: X509Certificate, maxLength: number): X509Certificate[] | undefined {
    if (maxLength === 0 || !isInDate(cert)) return undefined;
    if (this.authorities.all.some((authority) => isIssuedBy(cert, authority))) return [cert];
    // One issuer only, or a stranger's tangle of certificates would take a long time.
    const issuer = this.offered.all.find((ca) => ca !== cert && ca.ca && isIssuedBy(cert, ca));
    const above = issuer && this.#pathOf(issuer, maxLength - 1);
    return above && [cert, ...above];
  }
}
