// DANE (RFC 7671): what a connection holds until it has an SSL to put it on.
import { types } from 'node:util';
import type { ConnectionHandle } from '../../binding.js';
import { checkInteger, checkOptions, invalidType } from '../base/arguments.js';
import { native } from '../base/native.js';

/** A TLSA record, as `dns.resolveTlsa` gives it. */
export interface TlsaRecord {
  /** 0 is PKIX-TA, 1 PKIX-EE, 2 DANE-TA and 3 DANE-EE. */
  certUsage: number;
  /** 0 is the whole certificate, and 1 its public key. */
  selector: number;
  /** 0 is the bytes themselves, 1 their SHA-256, and 2 their SHA-512. */
  match: number;
  /** The certificate association data, as bytes and not as hex. */
  data: ArrayBuffer | Uint8Array;
}

/** The record that the server's chain matched. */
export interface TlsaMatch extends TlsaRecord {
  /** A copy of the record's data. */
  data: Buffer;
  /** The position in the chain of the certificate that matched, or that the record's key signed. */
  depth: number;
}

/** In plain values, since it becomes part of what a session is bound to. */
type StoredRecord = readonly [usage: number, selector: number, type: number, hex: string];

export interface Dane {
  readonly domain: string;
  readonly flags: number;
  readonly records: readonly StoredRecord[];
}

const MAX_FIELD = 255;

export function checkTlsaRecord(record: TlsaRecord): StoredRecord {
  const { certUsage, selector, match, data } = checkOptions('record', record);
  const bytes = types.isArrayBuffer(data) ? new Uint8Array(data) : data;
  if (!types.isUint8Array(bytes)) throw invalidType('data', 'an ArrayBuffer or bytes', data);
  const copy = Buffer.from(bytes);
  const fields = [
    checkInteger('certUsage', certUsage, 0, MAX_FIELD),
    checkInteger('selector', selector, 0, MAX_FIELD),
    checkInteger('match', match, 0, MAX_FIELD),
  ] as const;
  native.daneCheckRecord(...fields, copy);
  return [...fields, copy.toString('hex')];
}

export function startDane(
  handle: ConnectionHandle,
  { domain, flags, records }: Dane,
  servername: string | null,
): void {
  native.daneEnable(handle, domain, flags);
  // OpenSSL has just filled in a name that was left out on purpose.
  if (servername === null) native.connectionSetServername(handle, '');
  for (const [usage, selector, type, hex] of records) {
    native.daneAddRecord(handle, usage, selector, type, Buffer.from(hex, 'hex'));
  }
}
