// The state of an X509Store: what it trusts, and where that came from.
import { createHash } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import path from 'node:path';
import tls from 'node:tls';
import type { CertHandle, CrlHandle } from '../../binding.js';
import { checkText } from '../base/arguments.js';
import { warn } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Block, CRL } from '../encoding/block.js';
import { extendHistory } from './history.js';
import type { StoreHooks } from './hooks.js';
import { checkCaDirectory, directoryVersion, readCaFile, toPath } from './locations.js';
import { newParamState, toParam } from './param.js';
import { parseCertOnce, parseCrl, readBlocks, WANT_CA_FILE, WANT_TRUST } from '../x509/read.js';
import type { VerifyCallback } from './store-context.js';

/** Something read and checked, which can be added without failing. */
export interface Addition {
  readonly certs?: readonly CertHandle[];
  readonly crls?: readonly CrlHandle[];
  readonly digest?: string;
  readonly directory?: string;
}

function fromBlocks(blocks: readonly Block[]): Addition {
  const digest = createHash('sha256');
  for (const { der } of blocks) digest.update(`${der.length}:`).update(der);
  return {
    certs: blocks.filter(({ kind }) => kind !== CRL).map(parseCertOnce),
    crls: blocks.filter(({ kind }) => kind === CRL).map(parseCrl),
    digest: digest.digest('base64'),
  };
}

export function fromCerts(certs: unknown, source: string): Addition {
  return fromBlocks(readBlocks(certs, source, WANT_TRUST));
}

export function fromCrls(crls: readonly CrlHandle[]): Addition {
  return { crls, digest: crls.map((crl) => native.crlDigest(crl).toString('base64')).join() };
}

export function fromFile(name: string, location: unknown): Addition {
  const file = toPath(name, location);
  return fromBlocks(readBlocks(readCaFile(file), file, WANT_CA_FILE));
}

export function fromDirectory(name: string, location: unknown): Addition {
  return { directory: checkCaDirectory(toPath(name, location)) };
}

function fromFileOrDirectory(name: string, location: unknown): Addition {
  const isDirectory = statSync(toPath(name, location)).isDirectory();
  return (isDirectory ? fromDirectory : fromFile)(name, location);
}

/** As in C, a missing default is no error. One that the environment names deserves a word. */
function existingDefaults(variable: string, builtIn: string, separator?: string): string[] {
  const named = process.env[variable];
  const value = named ?? builtIn;
  return (separator === undefined ? [value] : value.split(separator)).filter((location) => {
    if (existsSync(location)) return true;
    if (named !== undefined && location !== '') {
      warn('OPENSSL_VERIFY_MISSING_DEFAULT', `${variable} names ${location}, which does not exist`);
    }
    return false;
  });
}

export function fromDefaultFile(): Addition[] {
  return existingDefaults('SSL_CERT_FILE', native.defaultCertFile)
    .filter((file) => statSync(file).size > 0)
    .map((file) => fromFile('SSL_CERT_FILE', file));
}

export function fromDefaultDirectories(): Addition[] {
  return existingDefaults('SSL_CERT_DIR', native.defaultCertDir, path.delimiter).map((location) =>
    fromFileOrDirectory('SSL_CERT_DIR', location),
  );
}

export function fromNodeRoots(): Addition[] {
  const { getCACertificates } = tls as { getCACertificates?: (type: 'default') => string[] };
  if (getCACertificates) return [fromCerts(getCACertificates('default'), "Node's roots")];
  const extra = existingDefaults('NODE_EXTRA_CA_CERTS', '');
  return [
    fromCerts(tls.rootCertificates, "Node's roots"),
    ...extra.map((file) => fromFile('NODE_EXTRA_CA_CERTS', file)),
  ];
}

export class Trust {
  readonly handle = native.storeCreate();
  readonly paramState = newParamState(this.handle);
  readonly param = toParam(this.paramState);
  directories: readonly string[] = [];
  verifyCallback: VerifyCallback | null = null;
  hooks: StoreHooks | null = null;
  #history = '';

  /** Differs whenever the store might judge a chain differently, as far as we can see. */
  get fingerprint(): string {
    return this.#history + this.paramState.history + this.directories.map(directoryVersion).join();
  }

  record(...change: unknown[]): void {
    this.#history = extendHistory(this.#history, ...change);
  }

  add(...additions: readonly Addition[]): void {
    for (const { certs = [], crls = [], digest, directory } of additions) {
      this.record('add', digest, directory);
      native.storeAdd(this.handle, certs, crls);
      if (directory === undefined || this.directories.includes(directory)) continue;
      native.storeLoadPath(this.handle, directory);
      this.directories = [...this.directories, directory];
    }
  }

  addUri(uri: unknown): void {
    const text = uri instanceof URL ? uri.href : checkText('uri', uri);
    // Files go through our reader, which is all or nothing and the same on every OpenSSL.
    if (text.startsWith('file:') || !/^[a-z][a-z\d+.-]+:/i.test(text) || existsSync(text)) {
      this.add(fromFileOrDirectory('uri', text));
    } else {
      native.storeLoadStore(this.handle, text);
      this.record('uri', text);
    }
  }
}
