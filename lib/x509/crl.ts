import type { CrlHandle } from '../../binding.js';
import { invalidType, invalidValue } from '../base/arguments.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { flatten, parseCrl, readBlocks, WANT_CRLS } from './read.js';

/** One or more CRLs, in any common encoding. */
export type Crls = Crl | string | Uint8Array | readonly Crls[];

const internals = new Internals<Crl, CrlHandle>('Crl');

/** A parsed certificate revocation list (`X509_CRL`). Its signature is checked when it is used. */
export class Crl {
  /** `crl` must hold exactly one CRL; {@link readCrls} reads several. */
  constructor(crl: string | Uint8Array) {
    const [handle, ...others] = readCrlHandles(crl, 'crl');
    if (handle === undefined || others.length > 0) {
      throw invalidValue('The number of CRLs', 'one', handle ? others.length + 1 : 0);
    }
    internals.set(this, handle);
  }

  /** In RFC 2253 form. */
  get issuer(): string {
    return native.nameText(native.crlIssuer(internals.of(this)), 'RFC2253');
  }

  get thisUpdate(): Date {
    return new Date(native.crlThisUpdate(internals.of(this)));
  }

  get nextUpdate(): Date | null {
    const time = native.crlNextUpdate(internals.of(this));
    return time === null ? null : new Date(time);
  }

  /** The CRL number extension. */
  get number(): bigint | null {
    const hex = native.crlNumber(internals.of(this));
    if (hex === null) return null;
    return hex.startsWith('-') ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`);
  }

  /**
   * Whether the CRL lists a serial number of its own issuer. A string is hexadecimal, as in
   * `X509Certificate.serialNumber`.
   *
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

export function readCrlHandles(crls: unknown, source: string): CrlHandle[] {
  return flatten(crls, source, (value, name) => {
    const handle = internals.find(value);
    return handle ? [handle] : readBlocks(value, name, WANT_CRLS).map(parseCrl);
  });
}

/** Parses CRLs in any encoding that the package reads. */
export function readCrls(crls: Crls): Crl[] {
  return readCrlHandles(crls, 'crls').map(toCrl);
}
