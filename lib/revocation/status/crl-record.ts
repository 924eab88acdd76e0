// One CRL, and the one rule for which of two is newer.
import type { CrlHandle } from '../../../binding.js';
import { LruMap } from '../../base/lru-map.js';
import { native } from '../../base/native.js';
import { compareIssues, type Crl, toCrl } from '../../x509/crl.js';
import { urisOrNone } from '../../x509/extensions.js';
import { type Certificate, Name } from './certificate.js';

const REMEMBERED_KEYS = 16;

export class CrlRecord {
  readonly handle: CrlHandle;
  readonly crl: Crl;
  readonly digest: string;
  readonly issuer: Name;
  /** Equal for the issues of one CRL and their deltas. Numbers compare only within it. */
  readonly scope: string;
  readonly number: bigint | null;
  readonly isDelta: boolean;
  readonly baseNumber: bigint | null;
  readonly thisUpdate: number;
  readonly nextUpdate: number | null;
  readonly entries: number;
  readonly deltaUris: readonly string[];
  /** Where it was downloaded. */
  readonly uri: string | undefined;
  /** The signer and the CAs above it, once a verified chain has vouched for them. */
  signerPath: readonly Certificate[] | undefined;
  /** False for a download that its address no longer serves. */
  isOffered = true;
  /** Whether it has ever been found to apply to a peer. */
  hasApplied = false;
  /** Stands in for a missing next update. */
  assumedExpiry = Infinity;
  readonly #signatures = new LruMap<string, boolean>(REMEMBERED_KEYS);

  constructor(handle: CrlHandle, uri?: string) {
    const crl = toCrl(handle);
    this.handle = handle;
    this.crl = crl;
    this.digest = native.crlDigest(handle).toString('hex');
    this.issuer = new Name(native.crlIssuer(handle));
    this.scope = this.issuer.der.toString('latin1') + native.crlScope(handle);
    this.number = crl.number;
    this.isDelta = crl.isDelta;
    this.baseNumber = crl.baseNumber;
    this.thisUpdate = native.crlThisUpdate(handle);
    this.nextUpdate = native.crlNextUpdate(handle);
    this.entries = native.crlEntryCount(handle);
    this.deltaUris = urisOrNone(() => crl.freshestUris);
    this.uri = uri;
  }

  get expiry(): number {
    return this.nextUpdate ?? this.assumedExpiry;
  }

  get signerKey(): string | undefined {
    return this.signerPath?.[0]?.key;
  }

  isCurrentAt(time: number): boolean {
    return this.thisUpdate <= time && time < this.expiry;
  }

  isSignedBy({ key, handle }: Certificate): boolean {
    let isSigned = this.#signatures.get(key);
    if (isSigned === undefined) {
      isSigned = native.crlVerify(this.handle, handle);
      this.#signatures.set(key, isSigned);
    }
    return isSigned;
  }

  /** Works out {@link isSignedBy} on the thread pool. */
  async prepareFor({ key, handle }: Certificate): Promise<void> {
    if (this.#signatures.get(key) !== undefined) return;
    this.#signatures.set(key, await native.crlVerifyAsync(this.handle, handle));
  }

  /** Positive if this one is the later. */
  compare(other: CrlRecord): number {
    return compareIssues(this, other);
  }

  /** Whether this is a delta that says all that has changed since `base`. */
  buildsOn(base: CrlRecord): boolean {
    if (this.baseNumber === null || base.number === null || base.isDelta) return false;
    return this.baseNumber <= base.number && this.scope === base.scope;
  }

  /** Whether `other`, from the same signer, has nothing left to say beside this one at `time`. */
  supersedes(other: CrlRecord, time: number): boolean {
    if (this.scope !== other.scope || this.thisUpdate > time) return false;
    // A CA that was restored from a backup counts from a lower number, and must not be shut out.
    if (this.expiry <= time && other.thisUpdate > this.thisUpdate) return false;
    if (this.isDelta) {
      // A delta for an earlier base serves until the later base has come.
      const { baseNumber } = other;
      if (baseNumber === null || this.baseNumber === null || this.baseNumber > baseNumber)
        return false;
    } else if (other.isDelta && this.number !== null && this.number === other.number) {
      return true;
    }
    return this.compare(other) > 0;
  }
}
