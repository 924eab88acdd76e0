import type { X509Certificate } from 'node:crypto';
import { promises as fs } from 'node:fs';
import { codedError, codeOf, messageOf } from '../base/errors.js';
import type { ContextState } from '../ssl/context-state.js';
import type { NodeContext } from '../ssl/node-context.js';
import { type Expiry, isoTime } from './contents.js';
import { checkComplete, unusable, versionOf } from './files.js';
import type { FileSet, Update } from './follower.js';

export interface IdentityPaths {
  readonly keyFile: readonly string[];
  /** One for each key, in the same order. */
  readonly certFile: readonly string[];
  readonly pfxFile: readonly string[];
}

const startOf = (cert: X509Certificate): number => Date.parse(cert.validFrom);
const endOf = (cert: X509Certificate): number => Date.parse(cert.validTo);
const nameOf = ({ subject, subjectAltName }: X509Certificate): string =>
  `certificate for ${(subject || subjectAltName || 'no name').replaceAll('\n', ', ')}`;

const digestOf = (identity: NodeContext): string =>
  identity.chains.map((chain) => chain.map((cert) => cert.fingerprint256)).join();

/** A chain may keep an expired cross-certificate for old clients, which is no news. */
const withoutExpiredCas = (chain: X509Certificate[]): X509Certificate[] =>
  chain.filter((cert, depth) => depth === 0 || endOf(cert) > Date.now());

async function readComplete(file: string): Promise<Buffer> {
  await checkComplete(file);
  return fs.readFile(file);
}

/** Keys and their certificate chains, which are put in force only all together, and matching. */
export class IdentityFiles implements FileSet {
  readonly name: string;
  readonly paths: readonly string[];
  readonly isDivisible = false;
  readonly #context: ContextState;
  readonly #files: IdentityPaths;
  readonly #passphrase: string | undefined;
  #version = '';
  #wasApplied = false;

  constructor(context: ContextState, files: IdentityPaths, passphrase?: string) {
    this.paths = [...new Set([...files.keyFile, ...files.certFile, ...files.pfxFile])];
    this.name = this.paths.join(' and ');
    this.#context = context;
    this.#files = files;
    this.#passphrase = passphrase;
  }

  async scan(): Promise<string> {
    const versions = await Promise.all(this.paths.map((file) => versionOf(file).catch(messageOf)));
    return (this.#version = versions.join());
  }

  async read(): Promise<Update> {
    const version = this.#version;
    const identity = await this.#load();
    const untimely = this.#refuseUntimely(identity);
    if (untimely !== undefined) return untimely;
    const digest = digestOf(identity);
    const apply = (): void => {
      // A renewal ends all sessions, and Kubernetes rewrites every file when one of them changes.
      if (this.#wasApplied && digest === digestOf(this.#context.identity)) return;
      this.#context.renew(identity);
      this.#wasApplied = true;
    };
    // OpenSSL sorts the certificates by the type of key, so each counts under all the files.
    const expiries = identity.chains.flatMap(withoutExpiredCas).flatMap((cert): Expiry[] => {
      const [time, describe] = [endOf(cert), (): string => `The ${nameOf(cert)} from ${this.name}`];
      return Number.isNaN(time) ? [] : [{ time, code: 'CERT_HAS_EXPIRED', describe }];
    });
    const ofEach = { version, digest, expiries };
    return { problems: [], contents: new Map(this.paths.map((file) => [file, ofEach])), apply };
  }

  async #load(): Promise<NodeContext> {
    const bytes = new Map<string, Buffer>();
    for (const file of this.paths) bytes.set(file, await readComplete(file));
    const { keyFile, certFile, pfxFile } = this.#files;
    const [key, cert, pfx] = [keyFile, certFile, pfxFile].map((files) =>
      files.length > 0 ? files.flatMap((file) => bytes.get(file) ?? []) : undefined,
    );
    try {
      return this.#context.loadIdentity({ key, cert, pfx, passphrase: this.#passphrase });
    } catch (cause) {
      // OpenSSL's own words are "DECODER routines::unsupported".
      throw codeOf(cause) === 'ERR_OSSL_UNSUPPORTED' && key
        ? unusable(keyFile.join(' or '), cause, 'it has no complete private key in PEM')
        : unusable(this.name, cause);
    }
  }

  /** With nothing better in use, any certificate is taken: peers may not mind its dates. */
  #refuseUntimely(offered: NodeContext): Update | undefined {
    const now = Date.now();
    const inUse = this.#context.ownCertificates;
    if (!inUse.some((cert) => endOf(cert) > now)) return undefined;
    // One of a pair that has expired in place must not hold up the renewal of the other.
    const fresh = offered.certificates.filter(
      ({ raw }) => !inUse.some((own) => own.raw.equals(raw)),
    );
    const refusal = (code: string, why: string, expiry?: number): Update => ({
      problems: [codedError(code, `${this.name} cannot be used: the ${why}`)],
      expiry,
      isDeclined: true,
      apply: () => undefined,
    });
    const expired = fresh.find((cert) => endOf(cert) <= now);
    if (expired) {
      return refusal(
        'CERT_HAS_EXPIRED',
        `${nameOf(expired)} expired at ${isoTime(endOf(expired))}`,
      );
    }
    const [last] = fresh.toSorted((one, other) => startOf(other) - startOf(one));
    if (last === undefined || !(startOf(last) > now)) return undefined;
    const why = `${nameOf(last)} is not valid until ${isoTime(startOf(last))}, when it will be taken`;
    return refusal('CERT_NOT_YET_VALID', why, startOf(last));
  }
}
