import { readFile } from 'node:fs/promises';
import { codeOf, messageOf } from '../base/errors.js';
import type { SslContext } from '../core.js';
import { checkComplete, unusable, versionsOf } from './files.js';
import { describeVersions, type FileSet, type Update } from './follower.js';

/** A key and its certificate chain, which are put in force only as a matching pair. */
export class IdentityFiles implements FileSet {
  readonly name: string;
  readonly isDivisible = false;
  readonly #context: SslContext;
  readonly #keyFile: string;
  readonly #certFile: string;
  readonly #passphrase: string | undefined;

  constructor(context: SslContext, keyFile: string, certFile: string, passphrase?: string) {
    this.name = `${keyFile} and ${certFile}`;
    this.#context = context;
    this.#keyFile = keyFile;
    this.#certFile = certFile;
    this.#passphrase = passphrase;
  }

  async scan(): Promise<string> {
    const scans = [this.#keyFile, this.#certFile].map((file) =>
      versionsOf(file).then(describeVersions, messageOf),
    );
    return (await Promise.all(scans)).join();
  }

  async read(): Promise<Update> {
    await checkComplete(this.#keyFile);
    await checkComplete(this.#certFile);
    const key = await readFile(this.#keyFile);
    const cert = await readFile(this.#certFile);
    const apply = (): void => {
      try {
        this.#context.setIdentity({ key, cert, passphrase: this.#passphrase });
      } catch (cause) {
        // OpenSSL's own words are "DECODER routines::unsupported".
        throw codeOf(cause) === 'ERR_OSSL_UNSUPPORTED'
          ? unusable(this.#keyFile, cause, 'it has no complete private key in PEM')
          : unusable(this.name, cause);
      }
    };
    return { problems: [], apply };
  }
}
