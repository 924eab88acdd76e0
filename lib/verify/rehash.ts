import { hash } from 'node:crypto';
import { readdirSync, rmSync } from 'node:fs';
import path from 'node:path';
import { codedError, messageOf, warn } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Block, CRL } from '../encoding/block.js';
import { isPlainCopy, readHashLink, type Target, writeHashLink } from './hash-link.js';
import { HASH_LINK, type Location, toPath } from '../base/location.js';
import { readCaFile } from './locations.js';
import { hashOfName } from '../x509/name.js';
import { openSslBlocks } from '../encoding/pem.js';
import { parseCertOnce, parseCrl, WANT_CA_FILE } from '../x509/read.js';

const CANDIDATE = /\.(?:pem|crt|cer|crl)$/i;

/** The link name without its number, and a digest that tells duplicates. */
function identify(file: string): { stem: string; digest: string; block: Block } {
  // Only what OpenSSL itself can read, since it is OpenSSL that follows the link.
  const blocks = openSslBlocks(readCaFile(file), file) ?? [];
  const [block, ...others] = blocks.filter(({ kind }) => WANT_CA_FILE.taken.includes(kind));
  if (block === undefined || others.length > 0) {
    throw new Error('it does not hold exactly one PEM certificate or CRL');
  }
  if (block.kind === CRL) {
    const issuer = native.crlIssuer(parseCrl(block));
    return { stem: `${hashOfName(issuer)}.r`, digest: hash('sha256', block.der), block };
  }
  const cert = parseCertOnce(block);
  const digest = hash('sha256', native.certificateDer(cert));
  return { stem: `${hashOfName(native.certificateSubject(cert))}.`, digest, block };
}

function groupByStem(directory: string, names: readonly string[]): Map<string, Target[]> {
  const groups = new Map<string, Target[]>();
  const digests = new Set<string>();
  for (const name of names) {
    const file = path.join(directory, name);
    try {
      const { stem, digest, block } = identify(file);
      if (digests.has(digest)) throw new Error('it is a duplicate');
      digests.add(digest);
      groups.set(stem, [...(groups.get(stem) ?? []), { name, block }]);
    } catch (error) {
      warn('OPENSSL_VERIFY_FILE_SKIPPED', `rehash skips ${file}: ${messageOf(error)}`);
    }
  }
  return groups;
}

/** OpenSSL stops at the first missing number. A link that is already right keeps its own. */
function assignLinks(
  stem: string,
  targets: readonly Target[],
  existing: ReadonlyMap<string, string>,
): [link: string, target: Target][] {
  const free = new Set(targets.map((_, number) => `${stem}${number}`));
  const kept = new Map([...free].map((link) => [existing.get(link), link]));
  for (const { name } of targets) free.delete(kept.get(name) ?? '');
  const rest = free.values();
  return targets.map((target) => [kept.get(target.name) ?? rest.next().value ?? '', target]);
}

/**
 * Makes the hash links that a CA directory needs, with the names that `openssl rehash` gives them,
 * and removes stale ones. Returns each link's name and the file that it stands for.
 *
 * On Windows, and on a file system without symbolic links, each link is a copy of the certificate
 * or CRL. Call `rehash` again there after a file has been changed or removed.
 *
 * A file that does not hold exactly one PEM certificate or CRL, or repeats another, is skipped
 * with an `OPENSSL_VERIFY_FILE_SKIPPED` warning.
 *
 * @throws `EEXIST`, before any change, if a file of your own has the name of a link; the file
 * system's errors, such as `ENOENT` and `EACCES`.
 */
export function rehash(directory: Location): Map<string, string> {
  const root = toPath('directory', directory);
  const names = readdirSync(root).sort();
  const existing = new Map<string, string>();
  const others: string[] = [];
  for (const name of names.filter((each) => HASH_LINK.test(each))) {
    const target = readHashLink(path.join(root, name));
    if (target === undefined) others.push(name);
    else existing.set(name, target);
  }
  const candidates = names.filter((name) => CANDIDATE.test(name));
  const links = new Map(
    [...groupByStem(root, candidates)].flatMap(([stem, targets]) =>
      assignLinks(stem, targets, existing),
    ),
  );
  // Before any change. `openssl rehash` would delete the file, which may be the only copy.
  for (const name of others) {
    const [file, target] = [path.join(root, name), links.get(name)];
    if (target && !isPlainCopy(file, target)) {
      throw codedError('EEXIST', `${file} has the name of a hash link, but is not a link`);
    }
  }
  for (const [link, target] of links) writeHashLink(path.join(root, link), target);
  for (const link of existing.keys()) {
    if (!links.has(link)) rmSync(path.join(root, link));
  }
  return new Map([...links].map(([link, { name }]) => [link, name]));
}
