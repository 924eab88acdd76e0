// What we know about one CRL, and how CRLs stand to each other.
import type { X509Certificate } from 'node:crypto';
import type { Crl } from '../core.js';
import { HOUR } from '../download/timing.js';

/** A CRL with its fields read once, since every handshake looks at them. */
export class CrlRecord {
  readonly crl: Crl;
  readonly issuer: string;
  readonly number: bigint | null;
  readonly baseNumber: bigint | null;
  readonly isDelta: boolean;
  readonly thisUpdate: number;
  readonly nextUpdate: number | null;
  readonly deltaUris: readonly string[];
  readonly scope: Crl['issuingDistributionPoint'];
  /** Null until the signature has been checked with a key that a verified chain vouches for. */
  signer: X509Certificate | null = null;
  /** When its address last served it. */
  confirmedAt = Date.now();

  constructor(crl: Crl) {
    this.crl = crl;
    this.issuer = crl.issuer;
    this.number = crl.number;
    this.baseNumber = crl.baseNumber;
    this.isDelta = crl.isDelta;
    this.thisUpdate = crl.thisUpdate.getTime();
    this.nextUpdate = crl.nextUpdate?.getTime() ?? null;
    this.deltaUris = crl.freshestUris;
    this.scope = crl.issuingDistributionPoint;
  }

  get expiry(): number {
    return this.nextUpdate ?? this.confirmedAt + HOUR;
  }

  get hasBegun(): boolean {
    return this.thisUpdate <= Date.now();
  }

  get hasExpired(): boolean {
    return this.expiry <= Date.now();
  }

  get isCurrent(): boolean {
    return this.hasBegun && !this.hasExpired;
  }

  /** By number, and else by date. Positive if this one is the later. */
  compare(other: CrlRecord): number {
    if (this.number === null || other.number === null || this.number === other.number) {
      return this.thisUpdate - other.thisUpdate;
    }
    return this.number > other.number ? 1 : -1;
  }

  /** Whether both are issues of one list: of the same kind and scope, and signed with one key. */
  isSameSeries(other: CrlRecord): boolean {
    const { signer } = this;
    if (this.isDelta !== other.isDelta || signer === null || other.signer === null) return false;
    const hasSameKey = signer === other.signer || signer.publicKey.equals(other.signer.publicKey);
    return hasSameKey && this.crl.hasSameScope(other.crl);
  }

  /** Whether `other` is an earlier issue of this list. */
  follows(other: CrlRecord): boolean {
    // A CA that was restored from a backup counts from a lower number, and must not be shut out.
    const wasRestarted = this.hasExpired && other.thisUpdate > this.thisUpdate;
    return this.compare(other) > 0 && !wasRestarted && this.isSameSeries(other);
  }

  /** Whether `other` is of no use beside this one. */
  replaces(other: CrlRecord): boolean {
    // A delta for an earlier base serves until we have the later base.
    const isStillNeeded = this.baseNumber !== other.baseNumber && !other.hasExpired;
    return this.hasBegun && !isStillNeeded && this.follows(other);
  }

  isDeltaOf(base: CrlRecord): boolean {
    if (this.baseNumber === null || base.number === null) return false;
    return this.baseNumber <= base.number && this.crl.hasSameScope(base.crl);
  }

  /** Whether this one takes back what `other` says, that `cert` is revoked. */
  releases(cert: X509Certificate, other: CrlRecord): boolean {
    const order = this.compare(other);
    // A complete CRL and a delta with the same number are the same issue.
    const isSameIssue = other.isDelta && !this.isDelta && this.number === other.number;
    if ((order <= 0 && !isSameIssue) || !this.crl.hasSameScope(other.crl)) return false;
    const status = this.crl.statusOf(cert);
    if (!this.isDelta) return status !== 'revoked';
    return this.isCurrent && status === 'removed';
  }
}

/** The latest first, since OpenSSL takes the first of equals. */
export function withoutReplaced(records: readonly CrlRecord[]): CrlRecord[] {
  return records
    .filter((record) => !records.some((other) => other.replaces(record)))
    .sort((one, other) => other.compare(one));
}
