// What revocation reads from a certificate, each part once.
import type { CertDer, CertHandle, CertificateKind } from '../../../binding.js';
import { LruMap } from '../../base/lru-map.js';
import { native } from '../../base/native.js';
import { urisOrNone } from '../../x509/extensions.js';

const CACHED_BYTES = 512 * 1024;
const NO_REV_AVAIL = '2.5.29.56';

/** A distinguished name, as DER. */
export class Name {
  readonly der: Buffer;
  #hash: number | undefined;

  constructor(der: Buffer) {
    this.der = der;
  }

  /** The same for equal names, however they are encoded. */
  get hash(): number {
    return (this.#hash ??= native.nameHash(this.der));
  }

  equals(other: Name): boolean {
    if (this.der.equals(other.der)) return true;
    return this.hash === other.hash && native.nameEquals(this.der, other.der);
  }
}

export class Certificate {
  readonly handle: CertHandle;
  readonly der: CertDer;
  #subject: Name | undefined;
  #issuer: Name | undefined;
  #key: string | undefined;
  #kind: CertificateKind | undefined;
  #crlUris: string[] | undefined;
  #deltaUris: string[] | undefined;
  #ocspUris: string[] | undefined;
  #request: { issuerKey: string; der: string } | undefined;

  constructor(handle: CertHandle, der: CertDer) {
    this.handle = handle;
    this.der = der;
  }

  get subject(): Name {
    return (this.#subject ??= new Name(native.certificateSubject(this.handle)));
  }

  get issuer(): Name {
    return (this.#issuer ??= new Name(native.certificateIssuer(this.handle)));
  }

  /** Equal for certificates with the same public key. */
  get key(): string {
    return (this.#key ??= native.certificateKeyDigest(this.handle));
  }

  get kind(): CertificateKind {
    return (this.#kind ??= native.certificateKind(this.handle));
  }

  get crlUris(): readonly string[] {
    return (this.#crlUris ??= urisOrNone(() => native.certificateDistributionPoints(this.handle)));
  }

  get deltaUris(): readonly string[] {
    return (this.#deltaUris ??= urisOrNone(() => native.certificateFreshestCrls(this.handle)));
  }

  get ocspUris(): readonly string[] {
    return (this.#ocspUris ??= urisOrNone(() => native.certificateOcspResponders(this.handle)));
  }

  /** RFC 9608 forbids `noRevAvail` in a CA and beside an address, so there it excuses nothing. */
  get needsStatus(): boolean {
    const { isProxy, isCa } = this.kind;
    if (isProxy) return false;
    if (isCa || this.crlUris.length + this.deltaUris.length + this.ocspUris.length > 0) return true;
    return !native.certificateExtensions(this.handle).some(({ oid }) => oid === NO_REV_AVAIL);
  }

  /** In Latin-1. It holds nothing but the CertID, so it also identifies the certificate. */
  ocspRequest(issuer: Certificate): string {
    if (this.#request?.issuerKey !== issuer.key) {
      const der = native.ocspRequest(this.handle, issuer.handle).toString('latin1');
      this.#request = { issuerKey: issuer.key, der };
    }
    return this.#request.der;
  }
}

/** A certificate, its issuer, and the rest of the way up. */
export type Path = readonly [cert: Certificate, issuer: Certificate, ...above: Certificate[]];

export const isPath = (certs: readonly Certificate[]): certs is Path => certs.length > 1;

const recent = new LruMap<CertDer, Certificate>(CACHED_BYTES);

export function certificateOf(handle: CertHandle): Certificate {
  const der = native.certificateDer(handle);
  let cert = recent.get(der);
  if (cert === undefined) recent.set(der, (cert = new Certificate(handle, der)), der.length);
  return cert;
}
