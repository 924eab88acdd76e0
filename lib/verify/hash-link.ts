// One entry of a CA directory: a symbolic link, or a copy where links cannot be made.
import { randomUUID } from 'node:crypto';
import { lstatSync, readlinkSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { codeOf } from '../base/errors.js';
import { type Block, CRL, TRUSTED_CERTIFICATE } from '../encoding/block.js';
import { readCaFile } from './locations.js';

/** A file in the directory, and its one certificate or CRL. */
export interface Target {
  readonly name: string;
  readonly block: Block;
}

/** OpenSSL passes over this line. It tells a copy that may be removed from a file that may not. */
const COPY_HEADING = '# rehash() made this copy of ';

const NO_LINKS = new Set<string | undefined>(['EPERM', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS']);

/** Few accounts on Windows may make links, and a directory should not depend on who hashed it. */
const alwaysCopies = (): boolean => process.platform === 'win32';

const isSymlink = (file: string): boolean =>
  lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;

function textOf(file: string): string | undefined {
  try {
    return readCaFile(file).toString();
  } catch {
    return undefined;
  }
}

/** The block alone, since the file may also hold a private key that fewer people may read. */
function copyOf({ name, block: { kind, der } }: Target): string {
  const certificate = kind === TRUSTED_CERTIFICATE ? 'TRUSTED CERTIFICATE' : 'CERTIFICATE';
  const label = kind === CRL ? 'X509 CRL' : certificate;
  const lines = der.toString('base64').replace(/.{1,64}/g, '$&\n');
  const heading = COPY_HEADING + encodeURIComponent(name);
  return `${heading}\n-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

/** The name that a link or one of our copies stands for; `undefined` for any other file. */
export function readHashLink(file: string): string | undefined {
  if (isSymlink(file)) return readlinkSync(file);
  const text = textOf(file);
  if (!text?.startsWith(COPY_HEADING)) return undefined;
  try {
    return decodeURIComponent(text.slice(COPY_HEADING.length, text.search(/[\r\n]/)));
  } catch {
    return undefined;
  }
}

/** Whether it is the kind of copy that OpenSSL's `c_rehash` makes on Windows. */
export function isPlainCopy(file: string, { name }: Target): boolean {
  const original = path.join(path.dirname(file), name);
  return alwaysCopies() && !isSymlink(original) && textOf(file) === textOf(original);
}

function trySymlink(name: string, file: string): boolean {
  if (alwaysCopies()) return false;
  try {
    symlinkSync(name, file);
    return true;
  } catch (error) {
    if (NO_LINKS.has(codeOf(error))) return false;
    throw error;
  }
}

/** Leaves an entry that is right as it is. */
export function writeHashLink(file: string, target: Target): void {
  const isRight = isSymlink(file)
    ? readlinkSync(file) === target.name
    : readHashLink(file) === target.name && textOf(file) === copyOf(target);
  if (isRight) return;
  // By renaming, so that a running verification never finds a gap or half a file.
  const temporary = `${file}.${randomUUID()}.tmp`;
  try {
    if (!trySymlink(target.name, temporary)) writeFileSync(temporary, copyOf(target));
    renameSync(temporary, file);
  } finally {
    rmSync(temporary, { force: true });
  }
}
