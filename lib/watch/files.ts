// What is on disk. Polled, because a watch on a file misses renames, swapped links and network
// file systems.
import fs from 'node:fs';
import path from 'node:path';
import { type CodedError, codedError, codeOf, isError, messageOf } from '../base/errors.js';
import { HASH_LINK } from '../base/location.js';
import { MAX_INPUT_BYTES, overLimit } from '../encoding/limits.js';

/** For each file, a text that changes when it does, or when a link leads to another. */
export type Versions = ReadonlyMap<string, string>;

const FILES_AT_ONCE = 32;
const TAIL_BYTES = 200;
/** A PEM reader takes the first characters of a BEGIN line for a comment. */
const CUT_IN_BEGIN_LINE = /\n-{1,5}(?:B.*)?$/;
/** DER may end in the same bytes by chance, but not in so much text. */
const TEXT = /^[\t\n\r -~\x80-\xff]*$/;

/** OpenSSL takes no certificate from a file that it reaches through such a name. */
export function isCrlLink(file: string): boolean {
  return /\.r\d+$/.test(file);
}

/** Keeps the thread pool busy without using up the file descriptors. */
export async function mapInBatches<T, R>(
  items: readonly T[],
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  for (let start = 0; start < items.length; start += FILES_AT_ONCE) {
    results.push(...(await Promise.all(items.slice(start, start + FILES_AT_ONCE).map(work))));
  }
  return results;
}

/** With a callback, since node:fs/promises makes idle watching far dearer. */
export function versionOf(file: string): Promise<string> {
  return new Promise((resolve, reject) => {
    fs.stat(file, { bigint: true }, (error, stats) => {
      if (error) reject(error);
      else resolve(`${stats.dev},${stats.ino},${stats.size},${stats.mtimeNs},${stats.ctimeNs}`);
    });
  });
}

export async function versionsOf(file: string): Promise<Versions> {
  return new Map([[file, await versionOf(file)]]);
}

/** The hash links of a CA directory. As to OpenSSL, one that leads nowhere is not there. */
export async function versionsIn(directory: string): Promise<Versions> {
  const names = (await fs.promises.readdir(directory))
    .filter((name) => HASH_LINK.test(name))
    .sort();
  const entries = await mapInBatches(names, async (name) => {
    const file = path.join(directory, name);
    // Any other error is reported when the file is read.
    return [file, (await versionOf(file).catch(codeOf)) ?? ''] as const;
  });
  return new Map(entries.filter(([, version]) => version !== 'ENOENT'));
}

/** Whether the directory has certificates or CRLs that `rehash` would link to. */
export async function hasPemFiles(directory: string): Promise<boolean> {
  return (await fs.promises.readdir(directory)).some((name) =>
    /\.(?:pem|crt|cer|crl)$/i.test(name),
  );
}

/** Throws for what is no regular file or too large, and for the one kind of truncation that readers miss. */
export async function checkComplete(file: string): Promise<void> {
  const stats = await fs.promises.stat(file);
  if (stats.isDirectory()) throw codedError('EISDIR', `${file} is a directory, not a file`);
  // A pipe or a device could block a thread for good.
  if (!stats.isFile()) throw codedError('ERR_INVALID_ARG_VALUE', `${file} is not a regular file`);
  if (stats.size > MAX_INPUT_BYTES) throw overLimit(file, MAX_INPUT_BYTES, 'bytes');
  const handle = await fs.promises.open(file);
  try {
    const position = Math.max(0, stats.size - TAIL_BYTES);
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(TAIL_BYTES), { position });
    const tail = buffer.toString('latin1', 0, bytesRead);
    if (TEXT.test(tail) && CUT_IN_BEGIN_LINE.test(tail)) {
      throw codedError('ERR_X509_MALFORMED', `${file} is truncated: it ends in a BEGIN line`);
    }
  } finally {
    await handle.close();
  }
}

/** Names the files in an error about their contents. */
export function unusable(files: string, cause: unknown, reason = messageOf(cause)): CodedError {
  const code = codeOf(cause) ?? 'ERR_OPERATION_FAILED';
  return codedError(code, `${files} cannot be used: ${reason}`, { cause });
}

/** Gives an error the `path` that those of node:fs have. */
export function inFile<T>(problem: T, file: string): T {
  return isError(problem) ? Object.assign(problem, { path: file }) : problem;
}

/** Whether a problem is about this file or directory. One that names none is about all. */
export function concerns(problem: unknown, location: string): boolean {
  const file = (problem as { path?: unknown } | null)?.path;
  return typeof file !== 'string' || file === location || path.dirname(file) === location;
}
