import { codedError, type CodedError } from '../base/errors.js';

/** The kinds that we can use, worded for messages. Any other kind is a description too. */
export const CERTIFICATE = 'a certificate';
export const TRUSTED_CERTIFICATE = 'a certificate with trust settings';
export const CRL = 'a CRL';
export const PKCS7 = 'a PKCS#7 bundle';

export const BINARY = 'unknown binary data';
export const PRIVATE_KEY = 'a private key';
export const PUBLIC_KEY = 'a public key';
export const PARAMETERS = "a key's parameters";
export const REQUEST = 'a certificate request';
export const PKCS12 = 'a PKCS#12 file';

/** One object found in an input, not yet parsed. */
export interface Block {
  readonly kind: string;
  readonly der: Buffer;
  /** The file or argument that it came from. */
  readonly source: string;
  /** Its position there, from 1. */
  readonly number: number;
  /** It is from a bundle whose order means nothing, so the first need not be the leaf. */
  readonly isUnordered?: true;
}

/** For a block of which only the kind matters. */
export const NO_DATA = Buffer.alloc(0);

/** An input that we recognise and do not read. `kind` says what it is and how to convert it. */
export function unusable(source: string, kind: string): Block[] {
  return [{ kind, der: NO_DATA, source, number: 1 }];
}

export function ambiguous(source: string, why: string): CodedError {
  return codedError('ERR_X509_AMBIGUOUS', `${source} is ambiguous: ${why}`);
}

export function malformed(
  { source, number }: Pick<Block, 'source' | 'number'>,
  why: string,
  options?: ErrorOptions,
): CodedError {
  return codedError('ERR_X509_MALFORMED', `${source}: block ${number} ${why}`, options);
}
