import type { X509Certificate } from 'node:crypto';
import { native } from '../base/native.js';
import { type Crl, type SslContext, X509Store } from '../core.js';
import { CrlRecord } from '../revocation/status/crl-record.js';
import { storeInternals } from '../verify/store.js';
import { handleOfCrl } from '../x509/crl.js';
import { mapInBatches } from './files.js';
import type { FileSet, Update } from './follower.js';
import { chooseCrls, type FoundCrl } from './latest-crls.js';
import { trustContents } from './trust-contents.js';
import type { LoadedFiles, TrustLocation } from './trust-location.js';

type Loaded = ReadonlyMap<TrustLocation, LoadedFiles>;

const certsOf = (files: LoadedFiles): X509Store[] =>
  [...files.values()].flatMap(({ certs }) => certs ?? []);

/** A CA that has left the files may still be an intermediate, so its earlier CRLs name it too. */
async function identify(
  crl: Crl,
  file: string,
  stores: readonly X509Store[],
  earlierSigners: ReadonlyMap<string, X509Certificate>,
): Promise<FoundCrl> {
  const record = new CrlRecord(handleOfCrl('crl', crl));
  const trusted = stores.flatMap((store) => store.findCrlIssuers(crl));
  for (const signer of trusted.concat(earlierSigners.get(record.scope) ?? [])) {
    if (await crl.verifyAsync(signer)) return { crl, record, file, signer };
  }
  return { crl, record, file, signer: null };
}

/** The CA file, the CA directory and the CRL file, as sources of the context's store. */
export class TrustFiles implements FileSet {
  readonly name: string;
  readonly paths: readonly string[];
  readonly isDivisible = true;
  readonly #context: SslContext;
  #loaded: Loaded;
  #history: readonly FoundCrl[] = [];
  #store: X509Store;
  #storeChanges = 0;

  constructor(context: SslContext, locations: readonly TrustLocation[]) {
    this.name = locations.map(({ path }) => path).join(', ');
    this.paths = [...new Set(locations.map(({ path }) => path))];
    this.#context = context;
    this.#loaded = new Map(locations.map((location) => [location, new Map()]));
    this.#store = context.store;
  }

  async scan(): Promise<string> {
    const scans = await Promise.all([...this.#loaded.keys()].map((location) => location.scan()));
    // A store that is assigned to the context gets the files too.
    if (this.#store !== this.#context.store) this.#storeChanges++;
    this.#store = this.#context.store;
    return [this.#storeChanges, ...scans].join();
  }

  async read(): Promise<Update> {
    const problems: unknown[] = [];
    const loaded = new Map(this.#loaded);
    for (const [location, earlier] of this.#loaded) {
      try {
        loaded.set(location, await location.load(earlier, problems));
      } catch (problem) {
        problems.push(problem);
      }
    }
    const choice = chooseCrls(await this.#findCrls(loaded), this.#history);
    const apply = (): void => {
      const { store } = this.#context;
      for (const [{ option, path }, files] of loaded) {
        if (option !== 'crlFile') store.setSource(path, { certs: certsOf(files) });
        else native.storeExcuseRoots(storeInternals.of(store).handle);
      }
      store.setSource(`the CRLs of ${this.name}`, { crls: choice.crls });
      this.#loaded = loaded;
      this.#history = choice.history;
    };
    const contents = trustContents(loaded, choice.crls);
    return { problems: [...problems, ...choice.problems], expiry: choice.expiry, contents, apply };
  }

  async #findCrls(loaded: Loaded): Promise<FoundCrl[]> {
    const crls = [...loaded.values()].flatMap((files) =>
      [...files].flatMap(([file, each]) => each.crls.map((crl) => ({ crl, file }))),
    );
    if (crls.length === 0) return [];
    const certs = [...loaded.values()].flatMap(certsOf);
    const stores = [new X509Store().setSource('certs', { certs }), this.#context.store];
    const known = new Map(this.#history.map((each) => [each.crl, each]));
    const signers = new Map(
      this.#history.flatMap(({ record, signer }) => (signer ? [[record.scope, signer]] : [])),
    );
    return mapInBatches(crls, async ({ crl, file }) => {
      const earlier = known.get(crl);
      return earlier?.signer ? earlier : identify(crl, file, stores, signers);
    });
  }
}
