// CA files and directories on disk.
import { opendirSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { checkText, invalidType, invalidValue } from '../base/arguments.js';
import { codedError, codeOf, messageOf } from '../base/errors.js';
import { MAX_INPUT_BYTES, overLimit } from '../encoding/limits.js';
import { BEGIN } from '../encoding/text.js';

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
  if (location.includes(BEGIN)) {
    const message = `${name} must be a path, but this is PEM; addCerts and addCrls take contents`;
    throw codedError('ERR_INVALID_ARG_VALUE', message, undefined, TypeError);
  }
  const file = FILE_SCHEME.test(location) ? fromFileUrl(name, location) : location;
  return path.resolve(checkText(name, file));
}

export function readCaFile(file: string): Buffer {
  const stats = statSync(file);
  if (stats.isDirectory()) throw codedError('EISDIR', `${file} is a directory, not a file`);
  // A pipe or a device could block the thread for good.
  if (!stats.isFile()) throw invalidValue('path', 'a regular file', file);
  if (stats.size > MAX_INPUT_BYTES) throw overLimit(file, MAX_INPUT_BYTES, 'bytes');
  return readFileSync(file);
}

export function checkCaDirectory(directory: string): string {
  if (!statSync(directory).isDirectory()) {
    throw codedError('ENOTDIR', `${directory} is not a directory`);
  }
  // OpenSSL would search the parts, which are other directories.
  if (directory.includes(path.delimiter)) {
    throw invalidValue('path', `a directory without "${path.delimiter}" in its path`, directory);
  }
  opendirSync(directory).closeSync();
  return directory;
}

/** Changes whenever a file is added to, removed from or renamed in the directory. */
export function directoryVersion(directory: string): number {
  try {
    return statSync(directory).mtimeMs;
  } catch {
    return -1;
  }
}

/** Whether the directory has files, but none under a name that OpenSSL would look for. */
export function lacksHashLinks(directory: string): boolean {
  let listing;
  try {
    listing = opendirSync(directory);
    let hasFiles = false;
    for (let entry = listing.readSync(); entry !== null; entry = listing.readSync()) {
      if (HASH_LINK.test(entry.name)) return false;
      hasFiles ||= !entry.isDirectory();
    }
    return hasFiles;
  } catch {
    return false;
  } finally {
    listing?.closeSync();
  }
}
