import { hash } from 'node:crypto';
import { readdirSync, readlinkSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { codedError, messageOf, warn } from '../base/errors.js';
import { native } from '../base/native.js';
import { CRL } from '../encoding/block.js';
import { HASH_LINK, type Location, readCaFile, toPath } from './locations.js';
import { hashOfName } from '../x509/name.js';
import { openSslBlocks } from '../encoding/pem.js';
import { parseCertOnce, parseCrl, WANT_CA_FILE } from '../x509/read.js';

const CANDIDATE = /\.(?:pem|crt|cer|crl)$/i;

/** The link name without its number, and a digest that tells duplicates. */
function identify(file: string): { stem: string; digest: string } {
  // Only what OpenSSL itself can read, since it is OpenSSL that follows the link.
  const blocks = openSslBlocks(readCaFile(file), file) ?? [];
  const [block, ...others] = blocks.filter(({ kind }) => WANT_CA_FILE.taken.includes(kind));
  if (block === undefined || others.length > 0) {
    throw new Error('it does not hold exactly one PEM certificate or CRL');
  }
  if (block.kind === CRL) {
    const issuer = native.crlIssuer(parseCrl(block));
    return { stem: `${hashOfName(issuer)}.r`, digest: hash('sha256', block.der) };
  }
  const cert = parseCertOnce(block);
  const digest = hash('sha256', native.certificateDer(cert));
  return { stem: `${hashOfName(native.certificateSubject(cert))}.`, digest };
}

function groupByStem(directory: string, names: readonly string[]): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  const digests = new Set<string>();
  for (const name of names) {
    const file = path.join(directory, name);
    try {
      const { stem, digest } = identify(file);
      if (digests.has(digest)) throw new Error('it is a duplicate');
      digests.add(digest);
      groups.set(stem, [...(groups.get(stem) ?? []), name]);
    } catch (error) {
      warn('OPENSSL_VERIFY_FILE_SKIPPED', `rehash skips ${file}: ${messageOf(error)}`);
    }
  }
  return groups;
}

/** OpenSSL stops at the first missing number. A link that is already right keeps its own. */
function assignLinks(
  stem: string,
  targets: readonly string[],
  existing: ReadonlyMap<string, string>,
): [link: string, target: string][] {
  const unlinked = new Set(targets);
  const kept = targets.map((_, number) => {
    const target = existing.get(`${stem}${number}`);
    return target !== undefined && unlinked.delete(target) ? target : undefined;
  });
  const rest = unlinked.values();
  return kept.map((target, number) => [`${stem}${number}`, target ?? rest.next().value ?? '']);
}

/**
 * Makes the hash links that a CA directory needs, with the names that `openssl rehash` gives them,
 * and removes stale ones. Returns each link's name and target.
 */
export function rehash(directory: Location): Map<string, string> {
  const root = toPath('directory', directory);
  const entries = readdirSync(root, { withFileTypes: true });
  const existing = new Map(
    entries
      .filter((entry) => entry.isSymbolicLink() && HASH_LINK.test(entry.name))
      .map(({ name }) => [name, readlinkSync(path.join(root, name))]),
  );
  const names = entries.map(({ name }) => name).filter((name) => CANDIDATE.test(name));
  const links = new Map(
    [...groupByStem(root, names.sort())].flatMap(([stem, targets]) =>
      assignLinks(stem, targets, existing),
    ),
  );
  // Before any change. `openssl rehash` would delete the file, which may be the only copy.
  const obstacle = entries.find(({ name }) => links.has(name) && !existing.has(name));
  if (obstacle) {
    const file = path.join(root, obstacle.name);
    throw codedError('EEXIST', `${file} has the name of a hash link, but is not a link`);
  }
  for (const [link, target] of links) {
    const file = path.join(root, link);
    if (!existing.has(link)) {
      symlinkSync(target, file);
    } else if (existing.get(link) !== target) {
      // By renaming, so that a running verification never finds a gap.
      symlinkSync(target, `${file}.${process.pid}.tmp`);
      renameSync(`${file}.${process.pid}.tmp`, file);
    }
  }
  for (const link of existing.keys()) {
    if (!links.has(link)) rmSync(path.join(root, link));
  }
  return links;
}
