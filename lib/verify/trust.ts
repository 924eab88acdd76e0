// The state of an X509Store: what it trusts, and where that came from.
import { createHash } from 'node:crypto';
import { existsSync, promises as fs, statSync } from 'node:fs';
import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { CertHandle, CrlHandle, StoreHandle } from '../../binding.js';
import { checkText } from '../base/arguments.js';
import { warn } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { toPath } from '../base/location.js';
import { native } from '../base/native.js';
import { type Block, CRL } from '../encoding/block.js';
import { MAX_INPUT_BYTES } from '../encoding/limits.js';
import { parseCrlAsync, readBlocksAsync } from '../x509/read-async.js';
import { extendHistory } from './history.js';
import type { StoreHooks } from './hooks.js';
import { checkCaDirectory, directoryVersion, readCaFile } from './locations.js';
import { newParamState, type ParamState, toParam, type VerifyParam } from './param.js';
import { parseCertOnce, parseCrl, readBlocks, WANT_CA_FILE, WANT_TRUST } from '../x509/read.js';
import type { VerifyCallback } from './store-context.js';

/** Something read and checked, which can be added without failing. */
export interface Addition {
  readonly certs?: readonly CertHandle[];
  readonly crls?: readonly CrlHandle[];
  readonly digest?: string;
  readonly directory?: string;
  /** Node's own store, to be asked for the certificates that it reads on demand. */
  readonly nodeStore?: StoreHandle;
}

/** How long `fromFileAsync` parses certificates before it lets the event loop turn. */
const SLICE_MILLISECONDS = 5;

/** Parses blocks one by one, into an addition. */
class Collector {
  readonly #certs: CertHandle[] = [];
  readonly #crls: CrlHandle[] = [];
  readonly #digest = createHash('sha256');

  addCert(block: Block): void {
    this.#certs.push(parseCertOnce(block));
    this.#digest.update(`${block.der.length}:`).update(block.der);
  }

  addCrl(crl: CrlHandle): void {
    this.#crls.push(crl);
    this.#digest.update('CRL:').update(native.crlDigest(crl));
  }

  finish(): Addition {
    return { certs: this.#certs, crls: this.#crls, digest: this.#digest.digest('base64') };
  }
}

function fromBlocks(blocks: readonly Block[]): Addition {
  const collector = new Collector();
  for (const block of blocks) {
    if (block.kind === CRL) collector.addCrl(parseCrl(block));
    else collector.addCert(block);
  }
  return collector.finish();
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

export async function fromFileAsync(name: string, location: unknown): Promise<Addition> {
  const file = toPath(name, location);
  const stats = await fs.stat(file);
  // For anything else readCaFile has the right error.
  const bytes =
    stats.isFile() && stats.size <= MAX_INPUT_BYTES ? await fs.readFile(file) : readCaFile(file);
  const collector = new Collector();
  let sliceStart = performance.now();
  for (const block of await readBlocksAsync(bytes, file, WANT_CA_FILE)) {
    if (performance.now() - sliceStart > SLICE_MILLISECONDS) {
      await nextTurn();
      sliceStart = performance.now();
    }
    if (block.kind === CRL) collector.addCrl(await parseCrlAsync(block));
    else collector.addCert(block);
  }
  return collector.finish();
}

export function fromDirectory(name: string, location: unknown): Addition {
  const directory = checkCaDirectory(toPath(name, location));
  native.storeCheckPath(directory);
  return { directory };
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

export class Trust {
  readonly handle: StoreHandle;
  readonly paramState: ParamState;
  readonly param: VerifyParam;
  directories: readonly string[] = [];
  verifyCallback: VerifyCallback | null = null;
  hooks: StoreHooks | null = null;
  #history = '';
  readonly #sources = new Map<string, { readonly id: number; readonly digest: string }>();
  #lastSourceId = 0;
  readonly store: Forward['X509Store'];

  constructor(store: Forward['X509Store'], remembersSignatures: boolean) {
    this.store = store;
    this.handle = native.storeCreate(remembersSignatures);
    this.paramState = newParamState(this.handle);
    this.param = toParam(this.paramState);
  }

  /** Differs whenever the store might judge a chain differently, as far as we can see. */
  get fingerprint(): string {
    return this.#history + this.paramState.history + this.directories.map(directoryVersion).join();
  }

  record(...change: unknown[]): void {
    this.#history = extendHistory(this.#history, ...change);
  }

  add(...additions: readonly Addition[]): void {
    for (const { certs = [], crls = [], digest, directory, nodeStore } of additions) {
      this.record('add', digest, directory);
      native.storeAdd(this.handle, certs, crls);
      if (nodeStore) native.nodeRootsAddLookup(this.handle, nodeStore);
      if (directory === undefined || this.directories.includes(directory)) continue;
      native.storeLoadPath(this.handle, directory);
      this.directories = [...this.directories, directory];
    }
  }

  setSource(name: string, additions: readonly Addition[]): void {
    const certs = additions.flatMap((addition) => addition.certs ?? []);
    const crls = additions.flatMap((addition) => addition.crls ?? []);
    const isEmpty = certs.length + crls.length === 0;
    const digest = extendHistory('', ...additions.map((addition) => addition.digest));
    const known = this.#sources.get(name);
    if (known === undefined ? isEmpty : known.digest === digest) return;
    const id = known?.id ?? ++this.#lastSourceId;
    const [stillTrusted, ...others] = native.storeSetSource(this.handle, id, certs, crls);
    if (isEmpty) this.#sources.delete(name);
    else this.#sources.set(name, { id, digest });
    this.record('source', id, digest);
    if (stillTrusted === undefined) return;
    const subject = native.nameText(native.certificateSubject(stillTrusted), 'RFC2253');
    const more = others.length > 0 ? ` (and ${others.length} more)` : '';
    warn(
      'OPENSSL_VERIFY_STILL_TRUSTED',
      `${subject}${more} is gone from ${name}, but stays trusted: it was also added to the ` +
        'store in a way that cannot be undone, such as the ca option',
    );
  }

  addUri(uri: unknown): void {
    const text = uri instanceof URL ? uri.href : checkText('uri', uri);
    // Files go through our reader, which is all or nothing and the same on every OpenSSL.
    if (/^file:/i.test(text) || !/^[a-z][a-z\d+.-]+:/i.test(text) || existsSync(text)) {
      this.add(fromFileOrDirectory('uri', text));
    } else {
      native.storeLoadStore(this.handle, text);
      this.record('uri', text);
    }
  }
}
