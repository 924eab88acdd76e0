// Paths and file: URLs as arguments.
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { checkText, invalidType, invalidValue } from './arguments.js';
import { codedError, codeOf, messageOf } from './errors.js';

/**
 * A path, or a `file:` URL as an object or a string. A relative one, such as `ca.pem` or
 * `file:ca.pem`, starts from the working directory at the time of the call.
 */
export type Location = string | URL;

export const HASH_LINK = /^[\da-f]{8}\.r?\d+$/;

const FILE_SCHEME = /^file:/i;

/** By its shape, as Node tells one: a sandbox or a DOM emulation may have a class of its own. */
function isUrl(value: unknown): value is URL {
  const { href, protocol } = (value ?? {}) as Partial<URL>;
  return typeof href === 'string' && typeof protocol === 'string';
}

/** `file:ca.pem` starts from the working directory, as in OpenSSL. To Node it is `/ca.pem`. */
function fromFileUrl(name: string, url: string): string {
  const wanted = 'a file: URL, absolute as in file:///etc/ca.pem or relative as in file:ca.pem';
  // Without a path it would stand for the working directory or the root, and trust what is there.
  if (/^file:(?:\/\/)?\s*(?:[?#]|$)/i.test(url)) throw invalidValue(name, wanted, url);
  try {
    const isRelative = !/^file:[/\\]/i.test(url);
    return fileURLToPath(isRelative ? new URL(url, pathToFileURL(`.${path.sep}`).href).href : url);
  } catch (cause) {
    const code = codeOf(cause) ?? 'ERR_INVALID_URL';
    throw codedError(code, `${name} must be ${wanted}: ${messageOf(cause)}`, { cause }, TypeError);
  }
}

/** Absolute, because a directory is read long after the process may have left its own. */
export function toPath(name: string, location: unknown): string {
  if (isUrl(location)) return path.resolve(checkText(name, fromFileUrl(name, location.href)));
  if (typeof location !== 'string') throw invalidType(name, 'a path or a file: URL', location);
  // Not shown, as the error from the file system would: there may be a private key in it.
  if (location.includes('-----BEGIN')) {
    const message = `${name} must be a path, but this is PEM; addCerts and addCrls take contents`;
    throw codedError('ERR_INVALID_ARG_VALUE', message, undefined, TypeError);
  }
  const file = FILE_SCHEME.test(location) ? fromFileUrl(name, location) : location;
  return path.resolve(checkText(name, file));
}
