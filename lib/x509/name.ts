import { checkOptions, checkText, invalidValue } from '../base/arguments.js';
import { OpenSslError } from '../base/errors.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { parseName } from '../encoding/name-parser.js';
import { type Certs, readFirstCert } from './read.js';

/**
 * As `openssl x509 -nameopt` calls them: `CN=a,O=b`, then `O = b, CN = a`, then `/O=b/CN=a`.
 * All three escape control characters and everything beyond ASCII.
 */
export type NameFormat = 'RFC2253' | 'oneline' | 'compat';

const FORMATS: readonly unknown[] = ['RFC2253', 'oneline', 'compat'];

const internals = new Internals<X509Name, Buffer>('X509Name');

export function hashOfName(der: Buffer): string {
  return native.nameHash(der).toString(16).padStart(8, '0');
}

/** A distinguished name (`X509_NAME`), which compares by structure and not as text. */
export class X509Name {
  /** Reads a name in any {@link NameFormat}, or as `openssl x509 -subject` prints it. */
  constructor(text: string) {
    const attributes = parseName(checkText('name', text));
    try {
      internals.set(this, native.nameBuild(attributes));
    } catch (error) {
      if (!(error instanceof OpenSslError)) throw error;
      throw invalidValue('name', 'made of known attribute types and UTF-8 values', text);
    }
  }

  static subjectOf(cert: Certs): X509Name {
    const der = native.certificateSubject(readFirstCert(cert, 'cert'));
    return internals.create(X509Name.prototype, der);
  }

  static issuerOf(cert: Certs): X509Name {
    const der = native.certificateIssuer(readFirstCert(cert, 'cert'));
    return internals.create(X509Name.prototype, der);
  }

  /** The eight hex digits that name its links in a CA directory. Equal names have equal hashes. */
  get hash(): string {
    return hashOfName(internals.of(this));
  }

  /**
   * Ignores string types, ASCII case and repeated spaces.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/X509_cmp/ X509_NAME_cmp}
   */
  equals(other: X509Name): boolean {
    return native.nameEquals(internals.of(this), internals.argument('other', other));
  }

  toString(format: NameFormat = 'RFC2253'): string {
    const der = internals.of(this);
    if (!FORMATS.includes(format)) throw invalidValue('format', FORMATS.join(', or '), format);
    return native.nameText(der, format);
  }
}

export interface NameOptions {
  /** Unset, the subject. */
  field?: 'subject' | 'issuer';
  /** Unset, RFC 2253. */
  format?: NameFormat;
}

/** The subject or issuer of a certificate, as `openssl x509 -nameopt` prints it. */
export function distinguishedName(cert: Certs, options: NameOptions = {}): string {
  const { field = 'subject', format } = checkOptions('options', options, ['field', 'format']);
  if (field === 'subject') return X509Name.subjectOf(cert).toString(format);
  if ((field as string) === 'issuer') return X509Name.issuerOf(cert).toString(format);
  throw invalidValue('field', 'subject or issuer', field);
}

/** What `openssl x509 -subject_hash` prints. */
export function subjectHash(cert: Certs): string {
  return X509Name.subjectOf(cert).hash;
}
