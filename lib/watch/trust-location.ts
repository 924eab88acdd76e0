import { promises as fs } from 'node:fs';
import { codedError } from '../base/errors.js';
import { type Crl, readCrlsAsync, X509Store } from '../core.js';
import {
  checkComplete,
  hasPemFiles,
  inFile,
  isCrlLink,
  mapInBatches,
  unusable,
  versionOf,
  type Versions,
  versionsIn,
  versionsOf,
} from './files.js';
import { describeVersions } from './follower.js';

type TrustOption = 'caFile' | 'caPath' | 'crlFile';

interface LoadedFile {
  readonly version: string;
  /** Null for a file that is meant to hold CRLs: certificates in it are not trusted. */
  readonly certs: X509Store | null;
  readonly crls: readonly Crl[];
}

/** The last good contents of each file. */
export type LoadedFiles = ReadonlyMap<string, LoadedFile>;

/** A CA file, a CA directory or a CRL file. */
export class TrustLocation {
  readonly option: TrustOption;
  readonly path: string;
  readonly #filesOfCrls = new WeakMap<Crl, string>();
  #scanned: Versions | Error = new Map();
  #scannedBefore: Versions | Error = new Map();

  constructor(option: TrustOption, path: string) {
    this.option = option;
    this.path = path;
  }

  /** Where a CRL came from, if from here. It may have left that file since. */
  fileOf(crl: Crl): string | undefined {
    return this.#filesOfCrls.get(crl);
  }

  async scan(): Promise<string> {
    const scan = this.option === 'caPath' ? versionsIn : versionsOf;
    const scanned = await scan(this.path).catch((error: unknown) => error as Error);
    [this.#scannedBefore, this.#scanned] = [this.#scanned, scanned];
    return describeVersions(scanned);
  }

  /**
   * Each file stands alone, or a broken CA file would keep a revocation out. One that is broken, or
   * still being written, keeps its `earlier` contents.
   */
  async load(earlier: LoadedFiles, problems: unknown[]): Promise<LoadedFiles> {
    const [versions, before] = [this.#scanned, this.#scannedBefore];
    if ('message' in versions) throw versions;
    if ('message' in before) return earlier;
    if (versions.size === 0 && (await hasPemFiles(this.path))) {
      const message = `${this.path} has files but no hash links; rehash it`;
      throw inFile(codedError('ERR_X509_NOT_FOUND', message), this.path);
    }
    // Rehashing takes the links away before it makes them again.
    const isAtRest = describeVersions(versions) === describeVersions(before);
    const files = new Map([...earlier].filter(([file]) => versions.has(file) || !isAtRest));
    const changed = [...versions].filter(
      ([file, version]) => files.get(file)?.version !== version && before.get(file) === version,
    );
    await mapInBatches(changed, async ([file, version]) => {
      try {
        const loaded = await this.#loadFile(file, version);
        for (const crl of loaded.crls) this.#filesOfCrls.set(crl, file);
        if ((await versionOf(file)) === version) files.set(file, loaded);
      } catch (problem) {
        problems.push(inFile(problem, file));
      }
    });
    // In the order of their names, or the same files would count as a change of trust.
    return new Map([...files].sort(([one], [other]) => (one < other ? -1 : 1)));
  }

  async #loadFile(file: string, version: string): Promise<LoadedFile> {
    await checkComplete(file);
    if (this.option === 'caPath' ? isCrlLink(file) : this.option === 'crlFile') {
      const crls = await readCrlsAsync(await fs.readFile(file)).catch((cause: unknown) => {
        throw unusable(file, cause);
      });
      return { version, certs: null, crls };
    }
    const certs = await new X509Store().loadFileAsync(file);
    return { version, certs, crls: certs.crls };
  }
}
