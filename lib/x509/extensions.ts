// The certificate extensions that crypto.X509Certificate does not expose safely, or at all.
import { SocketAddress } from 'node:net';
import { codedError, messageOf } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Certs, readFirstCert } from './read.js';

/** One extension of a certificate. */
export interface Extension {
  /** Whether a verifier that does not understand it must refuse the certificate. */
  critical: boolean;
  /** The DER inside the extension's OCTET STRING. */
  value: Uint8Array;
}

/** An `otherName`, such as a Windows user principal name (`1.3.6.1.4.1.311.20.2.3`). */
export interface OtherName {
  /** The kind of name, in dotted form. */
  oid: string;
  /** The name as text. Null unless it is a well-formed ASN.1 character string. */
  value: string | null;
  /** The name as DER, whatever its type. */
  der: Uint8Array;
}

/** A `directoryName`, such as the one in which a TPM's certificate gives its maker and model. */
export interface DirectoryName {
  /** In RFC 2253 form, which shows in hexadecimal the attributes that OpenSSL does not know. */
  text: string;
  /** In the certificate's order. A value is null unless it is a well-formed character string. */
  attributes: { oid: string; value: string | null }[];
  /** The name as DER. */
  der: Uint8Array;
}

/** Alternative names by kind, in the certificate's order, with nothing escaped or changed in case. */
export interface SubjectAltNames {
  /** Host names, wildcards included. */
  dns: string[];
  /** Addresses as a socket's `remoteAddress` spells them. */
  ip: string[];
  /** Email addresses. */
  email: string[];
  /** URIs, such as a SPIFFE ID. */
  uri: string[];
  /** Names of the kind `otherName`. */
  other: OtherName[];
  /** Names of the kind `directoryName`. Absent if there are none. */
  directory?: DirectoryName[];
}

const IPV4_BYTES = 4;
const IPV6_BYTES = 16;

/**
 * The URIs at which the certificate says that its issuer's certificate can be fetched.
 *
 * @throws `OpenSslError` if the extension is repeated or malformed.
 */
export function caIssuerUris(cert: Certs): string[] {
  return native.certificateCaIssuers(readFirstCert(cert, 'cert'));
}

/**
 * The URIs of the certificate's OCSP responders, of any scheme.
 *
 * @throws `OpenSslError` if the extension is repeated or malformed.
 */
export function ocspUris(cert: Certs): string[] {
  return native.certificateOcspResponders(readFirstCert(cert, 'cert'));
}

/**
 * The URIs of the certificate's CRL distribution points, of any scheme.
 *
 * @throws `OpenSslError` if the extension is repeated or malformed.
 */
export function crlUris(cert: Certs): string[] {
  return native.certificateDistributionPoints(readFirstCert(cert, 'cert'));
}

/**
 * The URIs in the certificate's Freshest CRL extension, where its delta CRLs are published.
 *
 * @throws `OpenSslError` if the extension is repeated or malformed.
 */
export function deltaCrlUris(cert: Certs): string[] {
  return native.certificateFreshestCrls(readFirstCert(cert, 'cert'));
}

/**
 * Whether the certificate demands a stapled OCSP response (RFC 7633).
 *
 * @throws `OpenSslError` if the extension is repeated or malformed.
 */
export function mustStaple(cert: Certs): boolean {
  return native.certificateMustStaple(readFirstCert(cert, 'cert'));
}

/**
 * The certificate's extensions by their dotted object identifiers, in the certificate's order.
 *
 * @throws `ERR_X509_MALFORMED` if an extension is repeated, which RFC 5280 forbids.
 */
export function extensionsOf(cert: Certs): Map<string, Extension> {
  const extensions = new Map<string, Extension>();
  for (const { oid, critical, value } of native.certificateExtensions(
    readFirstCert(cert, 'cert'),
  )) {
    if (extensions.has(oid)) {
      throw codedError('ERR_X509_MALFORMED', `cert has the extension ${oid} more than once`);
    }
    extensions.set(oid, { critical, value });
  }
  return extensions;
}

/**
 * The dotted object identifiers of the critical extensions that OpenSSL does not handle, and for
 * which it reports `X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION`.
 */
export function unhandledExtensions(cert: Certs): string[] {
  return native
    .certificateExtensions(readFirstCert(cert, 'cert'))
    .filter(({ critical, isSupported }) => critical && !isSupported)
    .map(({ oid }) => oid);
}

export function addressText(bytes: Buffer): string {
  if (bytes.length === IPV4_BYTES) return bytes.join('.');
  if (bytes.length !== IPV6_BYTES) throw new Error(`an IP address has ${bytes.length} bytes`);
  const address = bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:');
  return new SocketAddress({ address, family: 'ipv6' }).address;
}

/**
 * The certificate's subject alternative names. Every list is empty if it has none. Registered IDs,
 * and X.400 and EDI names are left out.
 *
 * @throws `ERR_X509_MALFORMED` if the extension is repeated or malformed.
 */
export function subjectAltNames(cert: Certs): SubjectAltNames {
  const handle = readFirstCert(cert, 'cert');
  // One character for each byte, so that different names never read alike.
  const text = (bytes: Buffer): string => bytes.toString('latin1');
  try {
    const { dns, ip, email, uri, other, directory } = native.certificateAltNames(handle);
    const named = directory.map((name) => ({
      text: native.nameText(name.der, 'RFC2253'),
      ...name,
    }));
    return {
      dns: dns.map(text),
      ip: ip.map(addressText),
      email: email.map(text),
      uri: uri.map(text),
      other,
      ...(named.length > 0 && { directory: named }),
    };
  } catch (cause) {
    const message = `cert has repeated or malformed alternative names (${messageOf(cause)})`;
    throw codedError('ERR_X509_MALFORMED', message, { cause });
  }
}

/** A malformed extension names nothing. Whether it spoils its owner is for OpenSSL to say. */
export function urisOrNone(read: () => string[]): string[] {
  try {
    return [...new Set(read())];
  } catch {
    return [];
  }
}
