// One address that serves CRLs.
import { hash } from 'node:crypto';
import { codedError } from '../../base/errors.js';
import { native } from '../../base/native.js';
import { isHttpUri, type Reply } from '../../download/download.js';
import { KIB } from '../../download/downloader.js';
import type { FetchError } from '../../download/reporter.js';
import type { Urgency } from '../../download/timing.js';
import { handleOfCrl, readCrls, readCrlsAsync } from '../../x509/crl.js';
import { urisOrNone } from '../../x509/extensions.js';
import { readChain } from '../../x509/read.js';
import { CrlShelf, SMALL_BYTES } from '../evidence/crl-shelf.js';
import type { CachedFile } from '../evidence/disk.js';
import { type Certificate, certificateOf } from '../status/certificate.js';
import { CrlRecord } from '../status/crl-record.js';
import { MAX_SIGNER_PATH, type Pool } from '../status/crl-signer.js';
import { Source, type Supplies } from './source.js';

const MAX_CERTIFICATE_BYTES = 64 * KIB;

export type CrlKind = 'complete' | 'delta';

export interface CrlSupplies extends Supplies {
  readonly usesDeltas: boolean;
  /** The certificates that were given to `preload`. */
  readonly preloaded: Pool;
  crlSource(uri: string, kind: CrlKind): CrlSource;
  /** Downloads, and fetches what that calls for. */
  update(source: Source, urgency: Urgency): Promise<void>;
}

export const crlKey = (uri: string, kind: CrlKind): string => `${kind} ${uri}`;

const fileNameOf = (records: readonly CrlRecord[]): string =>
  `${hash('sha256', records.map(({ digest }) => digest).join())}.crl`;

/** Only a guess at whether to try the other addresses ahead of time. */
function isPartial({ crl }: CrlRecord): boolean {
  return urisOrNone(() => crl.issuingDistributionPoint?.onlySomeReasons ?? []).length > 0;
}

export class CrlSource extends Source {
  readonly kind = 'crl';
  readonly uri: string;
  readonly uris: readonly string[];
  readonly shelf: CrlShelf;
  /** All the addresses that a certificate gives for this CRL, and those for its deltas. */
  mirrors: readonly string[] = [];
  certDeltaUris: readonly string[] = [];
  readonly #crlKind: CrlKind;
  readonly #supplies: CrlSupplies;
  readonly #fileOf = new WeakMap<CrlRecord, { name: string; isOurs: boolean }>();
  #conditions: Reply['conditions'];
  #base: CrlSource | undefined;
  #hasNewDelta = false;

  constructor(uri: string, kind: CrlKind, supplies: CrlSupplies) {
    super(crlKey(uri, kind), supplies);
    this.uri = uri;
    this.uris = [uri];
    this.shelf = new CrlShelf(kind === 'delta');
    this.#crlKind = kind;
    this.#supplies = supplies;
  }

  get expiry(): number | undefined {
    const { current } = this.shelf;
    return current.length > 0 ? Math.min(...current.map(({ expiry }) => expiry)) : undefined;
  }

  /** Also once it has passed. */
  override get nextUpdate(): number | undefined {
    const credible = this.shelf.records.filter((record) => this.shelf.isCredible(record));
    return this.expiry ?? Math.max(...credible.map(({ expiry }) => expiry));
  }

  get hasEvidence(): boolean {
    return this.shelf.records.some((record) => this.shelf.isCredible(record));
  }

  get weight(): number {
    return this.shelf.records.reduce((sum, { crl }) => sum + crl.size, this.uri.length);
  }

  get revocations(): string {
    const listings = this.shelf.records.filter(({ entries }) => entries > 0);
    return listings
      .map(({ digest }) => digest)
      .sort()
      .join();
  }

  get deltaUris(): string[] {
    if (this.#crlKind === 'delta' || !this.#supplies.usesDeltas) return [];
    const numbered = this.shelf.current.filter(({ number }) => number !== null);
    const uris = numbered.flatMap(({ deltaUris }) => [...deltaUris, ...this.certDeltaUris]);
    return [...new Set(uris)].filter(isHttpUri);
  }

  readonly pool: Pool = (name) => [
    ...this.shelf.offered.filter(({ subject }) => subject.hash === name.hash),
    ...this.#supplies.preloaded(name),
  ];

  /** The caller vouches for `authorities`, the CAs above a certificate that names this address. */
  learn(authorities: readonly Certificate[]): void {
    // What it holds may be from the CA's other key.
    if (this.shelf.learn(authorities) && !this.shelf.isShared) this.hasNews = true;
  }

  override async followUp(urgency: Urgency): Promise<void> {
    const base = this.#base;
    if (base && this.#hasNewDelta && !base.backoff.error && this.#isAheadOf(base)) {
      this.#hasNewDelta = false;
      await this.#supplies.update(base, urgency);
    }
    await this.#updateAny(this.deltaUris, 'delta', urgency);
    if (!this.#isEnough) await this.#updateAny(this.mirrors, this.#crlKind, urgency);
  }

  protected download(urgency: Urgency): Promise<FetchError | undefined> {
    const hasLapsed = this.hasEvidence && this.expiry === undefined;
    const request = hasLapsed
      ? { headers: { 'cache-control': 'no-cache' } }
      : { conditions: this.#conditions };
    return this.ask(this.uri, { ...request, urgency }, (reply) => this.#take(reply));
  }

  protected async takeFile({ name, bytes, age }: CachedFile): Promise<void> {
    if (name.endsWith('.crt')) {
      this.shelf.offer(readChain(bytes, name).map(certificateOf));
    } else {
      const records = await this.#parse(bytes);
      if (fileNameOf(records) !== name) throw new Error('it does not hold what its name says');
      for (const record of records) this.#fileOf.set(record, { name, isOurs: false });
      this.files.add(name);
      await this.#keep(records, age);
    }
  }

  get #isEnough(): boolean {
    return !this.backoff.error && this.shelf.current.some((record) => !isPartial(record));
  }

  #isAheadOf(base: CrlSource): boolean {
    return this.shelf.current.some((delta) => {
      const bases = base.shelf.records.filter(({ scope }) => scope === delta.scope);
      return bases.length > 0 && !bases.some((each) => delta.buildsOn(each));
    });
  }

  async #updateAny(uris: readonly string[], kind: CrlKind, urgency: Urgency): Promise<void> {
    const { maxFetches } = this.#supplies.downloader;
    for (const uri of uris.filter(isHttpUri).slice(0, maxFetches)) {
      const other = this.#supplies.crlSource(uri, kind);
      if (other === this) continue;
      other.leader = this.leader ?? this;
      other.store ??= this.store;
      other.shelf.isShared ||= this.shelf.isShared;
      if (kind !== this.#crlKind) other.#base = this;
      else other.certDeltaUris = this.certDeltaUris;
      for (const authorities of this.shelf.issuers.values()) other.shelf.learn(authorities);
      other.shelf.offer(this.shelf.offered);
      if (other.isDue || other.startedAt < (urgency.demandedAt ?? -Infinity)) {
        await this.#supplies.update(other, urgency);
      }
      if (other.#isEnough) return;
    }
  }

  async #parse(bytes: Buffer): Promise<CrlRecord[]> {
    const crls = bytes.length < SMALL_BYTES ? readCrls(bytes) : await readCrlsAsync(bytes);
    const weight = crls.reduce((sum, { size }) => sum + size, this.uri.length);
    if (weight > this.#supplies.downloader.cacheBytes) {
      throw codedError('ERR_FETCH_SIZE', 'it exceeds cacheBytes');
    }
    const known = new Map(this.shelf.records.map((record) => [record.digest, record]));
    return crls
      .map((crl) => new CrlRecord(handleOfCrl('crl', crl), this.uri))
      .map((record) => known.get(record.digest) ?? record);
  }

  async #take({ isUnchanged, body, conditions }: Reply): Promise<void> {
    const { shelf } = this;
    this.#conditions = undefined;
    const records = isUnchanged
      ? shelf.records.filter(({ isOffered }) => isOffered)
      : await this.#parse(body);
    const isNew = records.some((record) => !shelf.records.includes(record));
    await this.#fetchSigners(records);
    await this.#keep(records);
    this.#hasNewDelta = isNew;
    if (records.some((record) => shelf.isCredible(record) && shelf.records.includes(record))) {
      const name = fileNameOf(records);
      const isOurs = !this.files.has(name);
      for (const record of isOurs ? records : []) this.#fileOf.set(record, { name, isOurs });
      await this.save(name, isUnchanged ? undefined : body);
    }
    shelf.explain(records);
    this.#conditions = conditions;
  }

  async #keep(records: readonly CrlRecord[], age?: number): Promise<void> {
    const { shelf } = this;
    await shelf.authenticate([...records, ...shelf.records], this.pool);
    const dropped = shelf.add(records, age);
    const inUse = new Set(shelf.records.map((record) => this.#fileOf.get(record)?.name));
    for (const record of dropped) {
      const file = this.#fileOf.get(record);
      if (file === undefined || inUse.has(file.name)) continue;
      // Another process may know the signer of a CRL that this one cannot verify.
      if (file.isOurs || record.signerPath || record.expiry <= Date.now())
        await this.discard(file.name);
    }
  }

  /** Fetches a separate signer from the address in the CRL, and that signer's CAs if need be. */
  async #fetchSigners(records: readonly CrlRecord[]): Promise<void> {
    const uris = records.flatMap(({ crl }) => urisOrNone(() => crl.caIssuerUris));
    const request = { maxBytes: MAX_CERTIFICATE_BYTES, trust: this.trust };
    const files: Buffer[] = [];
    for (let fetches = 0; ; fetches++) {
      await this.shelf.authenticate(records, this.pool);
      const uri = [...new Set(uris)].filter(isHttpUri)[fetches];
      if (records.some(({ signerPath }) => signerPath) || !uri || fetches >= MAX_SIGNER_PATH) break;
      await this.#supplies.downloader.get(uri, request, ({ body }) => {
        const handles = readChain(body, 'certs');
        this.shelf.offer(handles.map(certificateOf));
        uris.push(
          ...handles.flatMap((cert) => urisOrNone(() => native.certificateCaIssuers(cert))),
        );
        files.push(body);
      });
    }
    if (!records.some((record) => this.shelf.isCredible(record))) return;
    for (const bytes of files) await this.save(`${hash('sha256', bytes)}.crt`, bytes);
  }
}
