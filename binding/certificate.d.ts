import type { CertDer, CertHandle, StoreHandle } from './handles.js';

export interface PemBlock {
  label: string;
  hasHeaders: boolean;
  der: Buffer;
  /** The offset in the text just after the block. */
  end: number;
}

export interface NameAttribute {
  type: string;
  /** UTF-8 text, or a whole ASN.1 string if `isDer`. */
  value: Uint8Array;
  isDer: boolean;
  /** Whether it shares a relative distinguished name with the attribute before it. */
  joinsPrevious: boolean;
}

export interface ExtensionFields {
  oid: string;
  critical: boolean;
  value: Buffer;
  /** Whether OpenSSL's verification lets it be critical (`X509_supported_extension`). */
  isSupported: boolean;
}

export interface AltNameFields extends Record<'dns' | 'ip' | 'email' | 'uri', Buffer[]> {
  other: { oid: string; value: string | null; der: Buffer }[];
  directory: { attributes: { oid: string; value: string | null }[]; der: Buffer }[];
}

export interface CertificateBinding {
  /** Null if OpenSSL refuses the text. */
  readPem(text: Uint8Array): PemBlock[] | null;
  unpackPkcs7(der: Uint8Array): { certs: CertDer[]; crls: Buffer[] };
  /** The contents of a file with no password and no key, or else what stands in the way. */
  unpackPkcs12(
    der: Uint8Array,
    maxIterations: number,
  ): { certs: CertDer[]; crls: Buffer[] } | 'password' | 'key' | 'cipher' | 'iterations';
  /** `PKCS12_parse`. The key is PKCS#8, and its certificate comes first. */
  parsePkcs12(
    der: Uint8Array,
    password: string,
  ): { certs: CertDer[]; key: Buffer | null } | 'password' | 'cipher';

  certificateParse(der: Uint8Array, withTrust: boolean): CertHandle;
  certificateDer(cert: CertHandle): CertDer;
  certificateSubject(cert: CertHandle): Buffer;
  /** In milliseconds since 1970. It throws for a date that OpenSSL cannot read. */
  certificateNotAfter(cert: CertHandle): number;
  certificateIssuer(cert: CertHandle): Buffer;
  certificateCaIssuers(cert: CertHandle): string[];
  certificateDistributionPoints(cert: CertHandle): string[];
  certificateOcspResponders(cert: CertHandle): string[];
  certificateFreshestCrls(cert: CertHandle): string[];
  certificateExtensions(cert: CertHandle): ExtensionFields[];
  certificateAltNames(cert: CertHandle): AltNameFields;
  certificateMustStaple(cert: CertHandle): boolean;

  /** The store of the SSL_CTX that `createContext` makes. `encodings` include trust settings. */
  nodeRootsRead(createContext: () => unknown): {
    store: StoreHandle;
    certs: CertHandle[];
    encodings: string[];
  };
  /** Makes `store` ask `roots` for the issuers that it lacks. */
  nodeRootsAddLookup(store: StoreHandle, roots: StoreHandle): void;

  nameText(name: Uint8Array, format: 'RFC2253' | 'oneline' | 'compat'): string;
  nameHash(name: Uint8Array): number;
  nameEquals(left: Uint8Array, right: Uint8Array): boolean;
  nameBuild(attributes: readonly NameAttribute[]): Buffer;
}
