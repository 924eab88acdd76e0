// The CRLs that one address has served: which are authentic, and which are still worth keeping.
import { codedError } from '../../base/errors.js';
import { HOUR, monotonic } from '../../download/timing.js';
import type { Certificate } from '../status/certificate.js';
import type { CrlRecord } from '../status/crl-record.js';
import { findSigner, type Pool } from '../status/crl-signer.js';

/** Below this size the thread pool costs more than it saves. */
export const SMALL_BYTES = 64 * 1024;
/** These bound what is done ahead of a verification, which finds a CRL's signer by itself. */
const MAX_ISSUERS = 64;
const MAX_OFFERED = 64;
/** Beside the latest download: from the CA's earlier keys and scopes, or of an unknown signer. */
const MAX_EARLIER = { authentic: 4, undecided: 2 };

export class CrlShelf {
  records: readonly CrlRecord[] = [];
  /** Whether it may serve other CAs than those of the certificates that it is asked about. */
  isShared = false;
  /** By their keys, the issuers of verified certificates that name it, each with its CAs. */
  readonly issuers = new Map<string, readonly Certificate[]>();
  /** Possible signers, from peers and downloads, and their CAs from downloads. Nothing vouches for them. */
  offered: readonly Certificate[] = [];
  readonly #isForDeltas: boolean;
  /** When its address last served each, on the monotonic clock. */
  readonly #servedAt = new WeakMap<CrlRecord, number>();
  #largestDownload = 0;

  constructor(isForDeltas: boolean) {
    this.#isForDeltas = isForDeltas;
  }

  /** Until a signer is known, a CRL is taken at its word, though only to plan the next download. */
  isCredible(record: CrlRecord): boolean {
    return record.signerPath !== undefined || this.#issuersOf(record).length === 0;
  }

  /** The current CRLs of its kind, and if possible only those that the address still serves. */
  get current(): CrlRecord[] {
    const now = Date.now();
    const all = this.read().filter(
      (each) => this.#isOfKind(each) && this.isCredible(each) && each.isCurrentAt(now),
    );
    return all.some(({ isOffered }) => isOffered) ? all.filter(({ isOffered }) => isOffered) : all;
  }

  /** The records. One with no next update is good for an hour, whatever the wall clock does. */
  read(): readonly CrlRecord[] {
    for (const record of this.records) {
      if (record.nextUpdate !== null) continue;
      record.assumedExpiry = Date.now() + HOUR - (monotonic() - (this.#servedAt.get(record) ?? 0));
    }
    return this.records;
  }

  /** Whether the first of `authorities` is new to it. The caller vouches for them. */
  learn(authorities: readonly Certificate[]): boolean {
    const [issuer] = authorities;
    if (issuer === undefined || this.issuers.has(issuer.key)) return false;
    if (this.issuers.size >= MAX_ISSUERS) this.issuers.delete([...this.issuers.keys()][0] ?? '');
    this.issuers.set(issuer.key, authorities);
    return true;
  }

  offer(certs: readonly Certificate[]): void {
    const byDer = new Map([...certs, ...this.offered].map((cert) => [cert.der, cert]));
    this.offered = [...byDer.values()].slice(0, MAX_OFFERED);
  }

  async authenticate(records: readonly CrlRecord[], pool: Pool): Promise<void> {
    for (const record of records.filter(({ signerPath }) => signerPath === undefined)) {
      for (const cert of record.crl.size < SMALL_BYTES ? [] : this.#candidates(record, pool)) {
        await record.prepareFor(cert);
      }
      const terms = { time: Date.now(), isFixed: false, flags: 0, authLevel: -1 };
      for (const authorities of this.#issuersOf(record)) {
        record.signerPath ??= findSigner(record, authorities, pool, terms);
      }
    }
  }

  confirm(records: readonly CrlRecord[], age: number): void {
    for (const record of records) {
      const known = this.#servedAt.get(record) ?? -Infinity;
      this.#servedAt.set(record, Math.max(known, monotonic() - age));
    }
  }

  /** Takes a download, or with `age` a file. Gives the records that are no longer kept. */
  add(records: readonly CrlRecord[], age?: number): CrlRecord[] {
    this.confirm(records, age ?? 0);
    this.#largestDownload = Math.max(this.#largestDownload, records.length);
    const added = new Set(records);
    if (age === undefined) for (const record of this.records) record.isOffered = false;
    for (const record of records) record.isOffered = age === undefined;
    const all = [...new Set([...records, ...this.records])];
    this.records = all;
    this.read();

    const series = new Map<string, CrlRecord[]>();
    for (const record of all)
      series.set(record.scope, [...(series.get(record.scope) ?? []), record]);
    const now = Date.now();
    const replaces = (one: CrlRecord, other: CrlRecord): boolean => {
      if (one === other || one.signerKey === undefined || one.signerKey !== other.signerKey)
        return false;
      const isTie = one.isDelta === other.isDelta && one.compare(other) === 0;
      if (!isTie) return one.supersedes(other, now);
      return one.isOffered && !added.has(other) && one.entries >= other.entries;
    };
    const latest = all.filter(
      (each) => !series.get(each.scope)?.some((one) => replaces(one, each)),
    );
    const worth = ({ hasApplied, expiry }: CrlRecord): number =>
      2 * Number(hasApplied) + Number(expiry > now);
    const earlier = latest
      .filter(({ isOffered }) => !isOffered)
      .sort((one, other) => worth(other) - worth(one) || other.compare(one));
    const atMost = (count: number, isKept: (record: CrlRecord) => boolean): CrlRecord[] =>
      earlier.filter(isKept).slice(0, count * this.#largestDownload);
    this.records = [
      ...latest.filter(({ isOffered }) => isOffered),
      ...atMost(MAX_EARLIER.authentic, ({ signerPath }) => signerPath !== undefined),
      // A peer under the CA's other key may yet show that one of these is authentic.
      ...atMost(MAX_EARLIER.undecided, ({ signerPath }) => signerPath === undefined),
    ];
    const kept = new Set(this.records);
    return all.filter((record) => !kept.has(record));
  }

  /** Throws unless `download`, which was added, is the latest and has left a current CRL. */
  explain(download: readonly CrlRecord[]): void {
    const ofKind = download.filter((record) => this.#isOfKind(record));
    if (ofKind.length === 0) {
      throw codedError(
        'ERR_CRL_SCOPE',
        `it has no ${this.#isForDeltas ? 'delta' : 'complete'} CRL`,
      );
    }
    const credible = ofKind.filter((record) => this.isCredible(record));
    if (credible.length === 0) {
      const message = 'its CRL is not signed by the CA or by a signer that the CA vouches for';
      throw codedError('ERR_CRL_SIGNATURE', message);
    }
    const kept = new Set(this.records);
    const latest = credible.filter((record) => kept.has(record));
    if (latest.length === 0) throw codedError('ERR_CRL_OLDER', 'its CRL is older than ours');
    if (latest.every(({ expiry }) => expiry <= Date.now())) {
      throw codedError('ERR_CRL_STALE', 'its CRL is past its next update');
    }
    if (this.current.length === 0) throw codedError('ERR_CRL_STALE', 'its CRL is not yet valid');
  }

  #candidates(record: CrlRecord, pool: Pool): Certificate[] {
    const all = [...this.#issuersOf(record).flat(), ...pool(record.issuer)];
    return all.filter(({ subject }) => subject.equals(record.issuer));
  }

  #isOfKind({ isDelta }: CrlRecord): boolean {
    return isDelta === this.#isForDeltas;
  }

  #issuersOf(record: CrlRecord): (readonly Certificate[])[] {
    const all = [...this.issuers.values()];
    return this.isShared ? all.filter(([issuer]) => issuer?.subject.equals(record.issuer)) : all;
  }
}
