// Public keys as `pin` and `distrust` take them.
import { createPublicKey, hash, KeyObject, type X509Certificate } from 'node:crypto';
import { invalidValue, viewOf } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import { readCertificates } from '../core.js';

/** A certificate, a public key, or a `sha256/` hash as {@link publicKeyPin} gives it. */
export type PinnedKey = X509Certificate | KeyObject | string | Uint8Array | ArrayBuffer;

// curl writes two slashes, and base64 may itself begin with one.
const HASH = /^(?:sha256\/\/?)?([A-Za-z\d+/]{43}=)$/;

function pinOfKey(key: KeyObject): string {
  if (key.type !== 'public') throw invalidValue('A pinned key', 'a public key', key.type);
  return `sha256/${hash('sha256', key.export({ type: 'spki', format: 'der' }), 'base64')}`;
}

function readPublicKey(pem: string): KeyObject {
  try {
    return createPublicKey(pem);
  } catch (cause) {
    throw codedError('ERR_X509_MALFORMED', 'The public key to pin is damaged', { cause });
  }
}

/** The key itself, or the pin if no more is given. */
export function readKey(key: PinnedKey): KeyObject | string {
  if (key instanceof KeyObject) return key;
  const view = viewOf(key);
  const text =
    typeof view === 'string' ? view : Buffer.isBuffer(view) ? view.toString('latin1') : '';
  const digest = HASH.exec(text.trim())?.[1];
  if (digest !== undefined) return `sha256/${digest}`;
  if (text.startsWith('sha256/')) throw invalidValue('A pin', 'a SHA-256 digest in base64', text);
  if (text.trimStart().startsWith('-----BEGIN PUBLIC KEY')) return readPublicKey(text);
  // Pinning a whole chain file would pin its CA too, and so admit far more than was meant.
  const [cert, ...others] = readCertificates(key);
  if (cert && others.length === 0) return cert.publicKey;
  throw invalidValue('The number of certificates in a pin', 'one', cert ? others.length + 1 : 0);
}

export function readKeys(keys: PinnedKey | readonly PinnedKey[]): (KeyObject | string)[] {
  const all = [keys].flat().map(readKey);
  if (all.length === 0) throw invalidValue('The number of keys', 'at least one', 0);
  return all;
}

/**
 * `sha256/` and the base64 digest of the SubjectPublicKeyInfo, as in RFC 7469.
 *
 * @throws `ERR_INVALID_ARG_VALUE` for a private key, a bad hash or several certificates;
 * `ERR_X509_NOT_FOUND` or `ERR_X509_MALFORMED` for what cannot be read.
 */
export function publicKeyPin(key: PinnedKey): string {
  const read = readKey(key);
  return typeof read === 'string' ? read : pinOfKey(read);
}

/** Gives what `read` makes of a certificate's key, and reads it once: the same CAs keep coming. */
export function byCertificate<T>(read: (key: KeyObject) => T): (cert: X509Certificate) => T {
  const known = new WeakMap<X509Certificate, T>();
  return (cert) => {
    const value = known.get(cert) ?? read(cert.publicKey);
    known.set(cert, value);
    return value;
  };
}
