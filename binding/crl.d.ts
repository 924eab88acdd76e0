import type { CertHandle, CrlHandle } from './handles.js';

export interface CrlBinding {
  crlParse(der: Uint8Array): CrlHandle;
  /** Nothing may change or detach `der` until the promise settles. */
  crlParseAsync(der: Uint8Array): Promise<CrlHandle>;
  crlIssuer(crl: CrlHandle): Buffer;
  crlThisUpdate(crl: CrlHandle): number;
  crlNextUpdate(crl: CrlHandle): number | null;
  /** In hexadecimal. */
  crlNumber(crl: CrlHandle): string | null;
  crlHasSerial(crl: CrlHandle, hex: string): boolean;
  crlBaseNumber(crl: CrlHandle): string | null;
  crlIsDelta(crl: CrlHandle): boolean;
  /** SHA-256. */
  crlDigest(crl: CrlHandle): Buffer;
  crlSize(crl: CrlHandle): number;
  crlFreshestUris(crl: CrlHandle): string[];
  /** As X509_CRL_get0_by_cert. */
  crlFindCert(crl: CrlHandle, cert: CertHandle): number;
  crlCaIssuers(crl: CrlHandle): string[];
  crlIssuingPoint(crl: CrlHandle): {
    uris: string[];
    onlyUserCerts: boolean;
    onlyCaCerts: boolean;
    onlyAttributeCerts: boolean;
    indirect: boolean;
    /** Bit n is bit n of ReasonFlags. */
    reasonBits: number | null;
  } | null;
  /** Equal for CRLs with the same authority key ID and issuing distribution point. */
  crlScope(crl: CrlHandle): string;
  crlEntryCount(crl: CrlHandle): number;
  /** Null unless it has an entry for `cert`. */
  crlRevocationTime(crl: CrlHandle, cert: CertHandle): number | null;
  crlHasSameScope(one: CrlHandle, other: CrlHandle): boolean;
  crlVerify(crl: CrlHandle, issuer: CertHandle): boolean;
  crlVerifyAsync(crl: CrlHandle, issuer: CertHandle): Promise<boolean>;
}
