// What node:tls trusts by default. Flags, the environment, the way Node was built and
// tls.setDefaultCACertificates all have a say, so we read the store that Node itself would use.
import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import path from 'node:path';
import tls from 'node:tls';
import type { CertHandle, StoreHandle } from '../../binding.js';
import { native } from '../base/native.js';

export interface NodeRoots {
  readonly certs: readonly CertHandle[];
  /** The same in every process that has the same roots, for binding sessions to them. */
  readonly digest: string;
  /** For `native.nodeRootsAddLookup`, since it may have directories that are read on demand. */
  readonly nodeStore: StoreHandle;
}

/** A store does not say whether it has OpenSSL's default directories, so they always count. */
function defaultDirectoryEntries(): string[] {
  const directories = (process.env.SSL_CERT_DIR ?? native.defaultCertDir).split(path.delimiter);
  return directories.flatMap((directory) => {
    try {
      return readdirSync(directory);
    } catch {
      return [];
    }
  });
}

export function fromNodeRoots(): NodeRoots {
  const { certs, encodings, store } = native.nodeRootsRead(() => tls.createSecureContext());
  const digest = createHash('sha256');
  for (const part of [...encodings, ...defaultDirectoryEntries()].sort()) {
    digest.update(`${part.length}:${part}`);
  }
  return { certs, digest: digest.digest('base64'), nodeStore: store };
}
