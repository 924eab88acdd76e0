// CA files and directories on disk.
import { opendirSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { invalidValue } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import { HASH_LINK } from '../base/location.js';
import { MAX_INPUT_BYTES, overLimit } from '../encoding/limits.js';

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
