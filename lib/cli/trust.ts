// What the command trusts, and how it says so.
import type { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, statSync } from 'node:fs';
import path from 'node:path';
import type { SslContext } from '../net/context.js';
import { readOr } from '../report/certificate.js';
import { inert } from '../report/text.js';
import { X509Store } from '../verify/index.js';
import { readCertificates, X509Name } from '../x509/index.js';
import type { Arguments } from './arguments.js';
import { certificatesOnly, readFile } from './files.js';
import { withOption } from './option-error.js';
import { toFailure } from './output.js';

export interface Trust {
  readonly store: X509Store;
  /** Where the trust came from, in words. */
  readonly sources: readonly string[];
  /** The CA directories that the user named. */
  readonly directories: readonly string[];
  readonly notes: readonly string[];
}

const LOCATIONS = ['CAfile', 'CApath', 'CAstore'];
const EXCLUSIONS = LOCATIONS.map((name) => `no-${name}`);
const REHASHED_FILE = /\.(?:pem|crt|cer)$/i;

const isDirectory = (location: string): boolean =>
  readOr(false, () => statSync(location).isDirectory());

class TrustLoader implements Trust {
  readonly store = new X509Store();
  readonly sources: string[] = [];
  readonly directories: string[] = [];
  readonly notes: string[] = [];
  readonly #args: Arguments;
  readonly #usesDefaults: boolean;

  constructor(args: Arguments, usesDefaults: boolean) {
    this.#args = args;
    this.#usesDefaults = usesDefaults;
  }

  /** In the order of `openssl verify`, which decides between two CAs of the same name. */
  async loadLocations(): Promise<void> {
    const { store } = this;
    for (const file of this.#args.all('trusted')) {
      this.#load('trusted', file, () => store.addCerts(certificatesOnly(readFile(file))));
    }
    this.#loadLast('CAfile', (file) =>
      statSync(file).isFile() ? store.loadFile(file) : store.addCerts(readFile(file)),
    );
    const hasFile = await this.#loadDefault('CAfile', (context) => context.setDefaultVerifyFile());
    this.#loadLast('CApath', (directory) => store.loadPath(directory));
    const hasPath = await this.#loadDefault('CApath', (context) => context.setDefaultVerifyDir());
    this.#loadLast('CAstore', (uri) => store.loadStore(uri));
    const hasStore = await this.#loadDefault('CAstore', (context) =>
      context.setDefaultVerifyStore(),
    );

    const defaults = [hasFile && 'file', (hasPath || hasStore) && 'directory'].filter(Boolean);
    if (defaults.length > 0) this.sources.push(`OpenSSL's default ${defaults.join(' and ')}`);
    if (hasPath || hasStore) {
      this.directories.push(...(process.env.SSL_CERT_DIR?.split(path.delimiter) ?? []));
    }
  }

  loadNodeRoots(): void {
    this.store.addNodeRoots();
    const extra = process.env.NODE_EXTRA_CA_CERTS
      ? ': what Node.js itself trusts, with NODE_EXTRA_CA_CERTS'
      : '';
    this.sources.push(`what this Node.js process trusts${extra}`);
  }

  #load(option: string, location: string, load: (location: string) => unknown): void {
    withOption(`-${option}`, location, load);
    this.sources.push(inert(location));
    if (isDirectory(location)) this.directories.push(location);
  }

  #loadLast(option: string, load: (location: string) => unknown): void {
    const location = this.#args.last(option);
    if (location !== undefined) this.#load(option, location, load);
  }

  async #loadDefault(option: string, load: (context: SslContext) => unknown): Promise<boolean> {
    if (!this.#usesDefaults || this.#args.has(option, `no-${option}`)) return false;
    const { SslContext } = await import('../net/context.js');
    try {
      load(new SslContext({ store: this.store }));
      return true;
    } catch (error) {
      // `openssl verify` goes on without a default that it cannot read.
      this.notes.push(toFailure(error, `The default for -${option} was left out: `).message);
      return false;
    }
  }
}

/**
 * For files, each of OpenSSL's defaults stays until its own option replaces it, as in
 * `openssl verify`. For a server any location replaces them all, as in `openssl s_client`.
 */
export async function loadTrust(args: Arguments, isForServer: boolean): Promise<Trust> {
  if (args.has('trusted') && args.has(...LOCATIONS)) {
    throw new Error('-trusted cannot be used with -CAfile, -CApath or -CAstore');
  }
  const isUnspecified = !args.has('trusted', ...LOCATIONS, ...EXCLUSIONS);
  const usesNodeRoots = args.has('node-roots') || (isForServer && isUnspecified);
  const isComplete =
    usesNodeRoots || args.has('trusted') || (isForServer && args.has(...LOCATIONS));
  const loader = new TrustLoader(args, !isComplete);
  await loader.loadLocations();
  if (usesNodeRoots) loader.loadNodeRoots();
  return loader;
}

/**
 * A directory of the user's that holds the issuer of `cert`, but no link by which OpenSSL would find
 * it. Failing that, `unhashed`, which has no links at all, if it is one of the user's.
 */
export function findUnlinkedIssuer(
  { directories }: Trust,
  cert: X509Certificate,
  unhashed: string | null,
): string | null {
  const issuer = X509Name.issuerOf(cert);
  const holdsIssuer = (file: string): boolean =>
    statSync(file).isFile() &&
    readCertificates(certificatesOnly(readFile(file))).some((each) =>
      X509Name.subjectOf(each).equals(issuer),
    );
  const lacksLink = (directory: string): boolean =>
    !existsSync(path.join(directory, `${issuer.hash}.0`)) &&
    readOr([], () => readdirSync(directory))
      .filter((name) => REHASHED_FILE.test(name))
      .some((name) => readOr(false, () => holdsIssuer(path.join(directory, name))));
  return (
    directories.find(lacksLink) ??
    directories.find((each) => path.resolve(each) === unhashed) ??
    null
  );
}
