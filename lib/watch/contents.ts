// What a watched file has put in force, as far as reports need it.
import { type CodedError, codedError } from '../base/errors.js';

/** A certificate or a CRL, and when it ends. */
export interface Expiry {
  readonly time: number;
  readonly code: 'CERT_HAS_EXPIRED' | 'CRL_HAS_EXPIRED';
  /** Names it and its file, for a message. */
  describe(): string;
}

export interface FileContents {
  /** Changes whenever the file was read anew and taken. */
  readonly version: string;
  /** Changes only when something else is in force. */
  readonly digest: string;
  readonly expiries: readonly Expiry[];
}

/** By the path that was given to `watchFiles`. */
export type Contents = ReadonlyMap<string, FileContents>;

export const isoTime = (time: number): string => new Date(time).toISOString();

export function expiredError(expiry: Expiry): CodedError {
  const message = `${expiry.describe()} expired at ${isoTime(expiry.time)}`;
  return codedError(expiry.code, `${message}, and nothing has replaced it`);
}
