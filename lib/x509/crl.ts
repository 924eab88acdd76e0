import type { CrlHandle } from '../../binding.js';
import { invalidType, invalidValue } from '../base/arguments.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { parseCrlAsync, readBlocksAsync } from './read-async.js';
import { type Certs, flatten, parseCrl, readBlocks, readFirstCert, WANT_CRLS } from './read.js';

/** One or more CRLs, in any common encoding. */
export type Crls = Crl | string | Uint8Array | ArrayBuffer | readonly Crls[];

const REMOVED_FROM_CRL = 2;

const REASONS = [
  'unused',
  'keyCompromise',
  'cACompromise',
  'affiliationChanged',
  'superseded',
  'cessationOfOperation',
  'certificateHold',
  'privilegeWithdrawn',
  'aACompromise',
] as const;

/** Which certificates, and which reasons for revocation, a CRL covers (RFC 5280, 5.2.5). */
export interface IssuingDistributionPoint {
  /** The URIs among the names of the distribution point. */
  readonly uris: string[];
  /** Whether it covers end entities alone. */
  readonly onlyUserCerts: boolean;
  /** Whether it covers CAs alone. */
  readonly onlyCaCerts: boolean;
  /** Whether it covers attribute certificates alone. */
  readonly onlyAttributeCerts: boolean;
  /** The reasons as RFC 5280 names them, such as `keyCompromise`. Null if it covers all. */
  readonly onlySomeReasons: string[] | null;
  /** Whether it may list the certificates of other issuers than its own. */
  readonly indirect: boolean;
}

function toBigInt(hex: string | null): bigint | null {
  if (hex === null) return null;
  return hex.startsWith('-') ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`);
}

interface Issue {
  readonly number: bigint | null;
  readonly thisUpdate: Date | number;
}

/** By number, and else by date. Positive if `one` is the later. */
export function compareIssues(one: Issue, other: Issue): number {
  const [mine, theirs] = [one.number, other.number];
  if (mine !== null && theirs !== null && mine !== theirs) return mine > theirs ? 1 : -1;
  return Number(one.thisUpdate) - Number(other.thisUpdate);
}

const internals = new Internals<Crl, CrlHandle>('Crl');

/** A parsed certificate revocation list (`X509_CRL`). Its signature is checked when it is used. */
export class Crl {
  /**
   * `crl` must hold exactly one CRL; {@link readCrls} reads several.
   *
   * @throws `ERR_INVALID_ARG_VALUE` if it holds more, and whatever {@link readCrls} throws.
   */
  constructor(crl: string | Uint8Array | ArrayBuffer) {
    const [handle, ...others] = readCrlHandles(crl, 'crl');
    if (handle === undefined || others.length > 0) {
      throw invalidValue('The number of CRLs', 'one', handle ? others.length + 1 : 0);
    }
    internals.set(this, handle);
  }

  /** The name of its issuer, in RFC 2253 form. */
  get issuer(): string {
    return native.nameText(native.crlIssuer(internals.of(this)), 'RFC2253');
  }

  /** When it was issued. */
  get thisUpdate(): Date {
    return new Date(native.crlThisUpdate(internals.of(this)));
  }

  /** When it expires, or null if it does not say. */
  get nextUpdate(): Date | null {
    const time = native.crlNextUpdate(internals.of(this));
    return time === null ? null : new Date(time);
  }

  /** The CRL number extension, or null if it has none that can be read. */
  get number(): bigint | null {
    return toBigInt(native.crlNumber(internals.of(this)));
  }

  /** Whether it lists only the changes since a complete CRL, without which it counts for nothing. */
  get isDelta(): boolean {
    return native.crlIsDelta(internals.of(this));
  }

  /** For a delta CRL, the number of the oldest complete CRL that it applies to. Otherwise null. */
  get baseNumber(): bigint | null {
    return toBigInt(native.crlBaseNumber(internals.of(this)));
  }

  /** The length of its DER, in bytes. Parsed, it takes about eight times as much memory. */
  get size(): number {
    return native.crlSize(internals.of(this));
  }

  /** The SHA-256 digest of its DER, in the form of `X509Certificate.fingerprint256`. */
  get fingerprint256(): string {
    const hex = native.crlDigest(internals.of(this)).toString('hex').toUpperCase();
    return hex.replace(/..(?!$)/g, '$&:');
  }

  /**
   * The URIs of its delta CRLs, from the Freshest CRL extension.
   *
   * @throws `OpenSslError` if the extension is malformed or repeated.
   */
  get freshestUris(): string[] {
    return native.crlFreshestUris(internals.of(this));
  }

  /**
   * The URIs at which it says that the certificate of its signer can be fetched.
   *
   * @throws `OpenSslError` if the extension is malformed or repeated.
   */
  get caIssuerUris(): string[] {
    return native.crlCaIssuers(internals.of(this));
  }

  /**
   * What it covers. Null means every certificate of its issuer, for every reason.
   *
   * @throws `OpenSslError` if the extension is malformed or repeated.
   */
  get issuingDistributionPoint(): IssuingDistributionPoint | null {
    const point = native.crlIssuingPoint(internals.of(this));
    if (point === null) return null;
    const { reasonBits: bits, ...rest } = point;
    const onlySomeReasons = bits === null ? null : REASONS.filter((_, bit) => (bits >> bit) & 1);
    return { ...rest, onlySomeReasons };
  }

  /**
   * Whether both have the same issuer, authority key ID and issuing distribution point, as the
   * successive issues of one CRL and their deltas do.
   *
   * @throws `ERR_INVALID_ARG_TYPE` unless `other` is a `Crl`.
   */
  hasSameScope(other: Crl): boolean {
    return native.crlHasSameScope(internals.of(this), internals.argument('other', other));
  }

  /**
   * Whether it has the higher CRL number or, where numbers do not tell, the later `thisUpdate`.
   * That means something only for authentic CRLs of the same scope.
   *
   * @throws `ERR_INVALID_ARG_TYPE` unless `other` is a `Crl`.
   */
  isNewerThan(other: Crl): boolean {
    internals.of(this);
    internals.argument('other', other);
    return compareIssues(this, other) > 0;
  }

  /**
   * Whether the key of the first certificate in `issuer` signed it. Names, dates, key usage and
   * trust are not checked.
   *
   * @throws whatever {@link readCertificates} throws.
   * @see {@link https://docs.openssl.org/3.0/man3/X509_verify/ X509_CRL_verify}
   */
  verify(issuer: Certs): boolean {
    return native.crlVerify(internals.of(this), readFirstCert(issuer, 'issuer'));
  }

  /** As {@link verify}, on the thread pool. */
  async verifyAsync(issuer: Certs): Promise<boolean> {
    return native.crlVerifyAsync(internals.of(this), readFirstCert(issuer, 'issuer'));
  }

  /**
   * What it says of the first certificate in `cert`, by issuer and serial number: `'removed'` is
   * the entry with which a delta lifts a hold, and null is no entry. Nothing is verified.
   *
   * @throws whatever {@link readCertificates} throws.
   * @see {@link https://docs.openssl.org/3.0/man3/X509_CRL_get0_by_serial/ X509_CRL_get0_by_cert}
   */
  statusOf(cert: Certs): 'revoked' | 'removed' | null {
    const entry = native.crlFindCert(internals.of(this), readFirstCert(cert, 'cert'));
    if (entry === 0) return null;
    return entry === REMOVED_FROM_CRL ? 'removed' : 'revoked';
  }

  /**
   * Whether the CRL lists a serial number of its own issuer. A string is hexadecimal, as in
   * `X509Certificate.serialNumber`.
   *
   * @throws `ERR_INVALID_ARG_TYPE` or `ERR_INVALID_ARG_VALUE` if `serial` is neither.
   * @see {@link https://docs.openssl.org/3.0/man3/X509_CRL_get0_by_serial/ X509_CRL_get0_by_serial}
   */
  hasSerial(serial: string | bigint): boolean {
    const handle = internals.of(this);
    const hex: unknown = typeof serial === 'bigint' ? serial.toString(16) : serial;
    if (typeof hex !== 'string') throw invalidType('serial', 'a string or a bigint', serial);
    const digits = hex.replaceAll(':', '');
    if (!/^-?[\da-f]{1,1024}$/i.test(digits)) throw invalidValue('serial', 'hexadecimal', serial);
    return native.crlHasSerial(handle, digits);
  }
}

export function toCrl(handle: CrlHandle): Crl {
  return internals.create(Crl.prototype, handle);
}

export function handleOfCrl(name: string, crl: unknown): CrlHandle {
  return internals.argument(name, crl);
}

export function readCrlHandles(crls: unknown, source: string): CrlHandle[] {
  return flatten(crls, source, (value, name) => {
    const handle = internals.find(value);
    return handle ? [handle] : readBlocks(value, name, WANT_CRLS).map(parseCrl);
  });
}

/**
 * Parses CRLs in any encoding that the package reads.
 *
 * @throws `ERR_X509_NOT_FOUND` if an input has no CRL, `ERR_X509_MALFORMED` if one is damaged, and
 *   `ERR_X509_LIMIT` if it is too large.
 */
export function readCrls(crls: Crls): Crl[] {
  return readCrlHandles(crls, 'crls').map(toCrl);
}

/**
 * As {@link readCrls}, without holding up the event loop: DER and ordinary PEM are decoded in
 * slices and parsed on the thread pool. Leave the bytes unchanged until the promise settles.
 */
export async function readCrlsAsync(crls: Crls): Promise<Crl[]> {
  const handles: CrlHandle[] = [];
  for (const { value, name } of flatten(crls, 'crls', (value, name) => [{ value, name }])) {
    const handle = internals.find(value);
    if (handle) handles.push(handle);
    for (const block of handle ? [] : await readBlocksAsync(value, name, WANT_CRLS)) {
      handles.push(await parseCrlAsync(block));
    }
  }
  return handles.map(toCrl);
}
