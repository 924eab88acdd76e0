import type { NameAttribute } from '../../binding.js';
import { checkOptions, checkText, invalidValue } from '../base/arguments.js';
import { codedError, OpenSslError } from '../base/errors.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { type NameOrder, parseName } from '../encoding/name-parser.js';
import { type Certs, readFirstCert } from './read.js';

/**
 * As `openssl x509 -nameopt` calls them: `CN=a,O=b`, then `O = b, CN = a`, then `/O=b/CN=a`.
 * All three escape control characters and everything beyond ASCII.
 */
export type NameFormat = 'RFC2253' | 'oneline' | 'compat';

const FORMATS: readonly unknown[] = ['RFC2253', 'oneline', 'compat'];
const ORDERS: readonly unknown[] = ['certificate', 'RFC2253', undefined];

/** How to read the text of a name. */
export interface NameTextOptions {
  /** Unset, it is told from the spelling. */
  order?: NameOrder | undefined;
}

interface NameState {
  readonly der: Buffer;
  /** For a name from text, what another tool would have meant by that text. Else null. */
  readonly rivals: readonly { readonly der: Buffer; readonly advice: string }[] | null;
}

const internals = new Internals<X509Name, NameState>('X509Name');

export function hashOfName(der: Buffer): string {
  return native.nameHash(der).toString(16).padStart(8, '0');
}

function canBuild(attribute: NameAttribute): boolean {
  try {
    native.nameBuild([{ ...attribute, joinsPrevious: false }]);
    return true;
  } catch {
    return false;
  }
}

function build(attributes: readonly NameAttribute[], text: string): Buffer {
  try {
    return native.nameBuild(attributes);
  } catch (error) {
    if (!(error instanceof OpenSslError)) throw error;
    const culprit = attributes.find((attribute) => !canBuild(attribute));
    const what = culprit?.isDer ? `the DER of ${culprit.type}` : (culprit?.type ?? 'one');
    throw invalidValue('name', `made of known types and values, which ${what} is not`, text);
  }
}

/** Throws if `text` misses the name in a certificate only because of how we read it. */
function checkRivals(text: NameState, certified: NameState): void {
  if (certified.rivals !== null) return;
  const rival = text.rivals?.find(({ der }) => native.nameEquals(der, certified.der));
  if (rival === undefined) return;
  const [read, found] = [text, certified].map(({ der }) => native.nameText(der, 'RFC2253'));
  throw codedError(
    'ERR_X509_AMBIGUOUS',
    `A name was read as ${read}, but could also mean the certificate's ${found}: ${rival.advice}`,
  );
}

/** A distinguished name (`X509_NAME`), which compares by structure and not as text. */
export class X509Name {
  /**
   * Reads a name as Node, OpenSSL, LDAP, Java or Windows prints it.
   *
   * @throws `ERR_INVALID_ARG_VALUE` with the cause if the text is no name, has lost part of a value
   * or does not show its order, as `CN=a, O=b` does not; `ERR_X509_LIMIT` if it is too long.
   */
  constructor(text: string, options: NameTextOptions = {}) {
    const order = checkOptions('options', options, ['order']).order ?? undefined;
    if (!ORDERS.includes(order)) throw invalidValue('order', 'certificate or RFC2253', order);
    const { attributes, rivals } = parseName(checkText('name', text), order);
    internals.set(this, {
      der: build(attributes, text),
      rivals: rivals.map((rival) => ({ der: build(rival.attributes, text), advice: rival.advice })),
    });
  }

  /** The subject of the first certificate in `cert`. */
  static subjectOf(cert: Certs): X509Name {
    const der = native.certificateSubject(readFirstCert(cert, 'cert'));
    return internals.create(X509Name.prototype, { der, rivals: null });
  }

  /** The issuer of the first certificate in `cert`. */
  static issuerOf(cert: Certs): X509Name {
    const der = native.certificateIssuer(readFirstCert(cert, 'cert'));
    return internals.create(X509Name.prototype, { der, rivals: null });
  }

  /** The eight hex digits that name its links in a CA directory. Equal names have equal hashes. */
  get hash(): string {
    return hashOfName(internals.of(this).der);
  }

  /**
   * Ignores string types, ASCII case and repeated spaces.
   *
   * @throws `ERR_X509_AMBIGUOUS` if one name is a certificate's, and the other is text that differs
   * from it as we read it but would equal it as another tool does. With `order` given, only `uid`
   * and accents that are separate characters can be in doubt.
   * @see {@link https://docs.openssl.org/3.0/man3/X509_cmp/ X509_NAME_cmp}
   */
  equals(other: X509Name): boolean {
    const [own, others] = [internals.of(this), internals.argument('other', other)];
    if (native.nameEquals(own.der, others.der)) return true;
    checkRivals(own, others);
    checkRivals(others, own);
    return false;
  }

  /**
   * The name as text. Unset, `format` is RFC 2253.
   *
   * @throws `ERR_INVALID_ARG_VALUE` for an unknown format.
   */
  toString(format: NameFormat = 'RFC2253'): string {
    const { der } = internals.of(this);
    if (!FORMATS.includes(format)) throw invalidValue('format', FORMATS.join(', or '), format);
    return native.nameText(der, format);
  }
}

/** Which name of a certificate to print, and how. */
export interface NameOptions {
  /** Unset, the subject. */
  field?: 'subject' | 'issuer' | undefined;
  /** Unset, RFC 2253. */
  format?: NameFormat | undefined;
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
