// What the CRLs at hand say about a certificate. OpenSSL rules on the scope of each.
import { constants } from '../../base/constants.js';
import { native } from '../../base/native.js';
import { type Certificate, isPath, type Path } from './certificate.js';
import type { CrlRecord } from './crl-record.js';
import { findSigner, type Pool } from './crl-signer.js';
import type { Gap, Need, Revocation, Status, Terms } from './status.js';

const {
  X509_V_OK: OK,
  X509_V_ERR_UNABLE_TO_GET_CRL: NO_CRL,
  X509_V_ERR_DIFFERENT_CRL_SCOPE: OUT_OF_SCOPE,
  X509_V_ERR_CRL_SIGNATURE_FAILURE: FORGED,
  X509_V_ERR_CRL_HAS_EXPIRED: EXPIRED,
} = constants;
/** As `X509_CRL_get0_by_cert` gives them. */
const [LISTED, REMOVED] = [1, 2];

export interface CrlEvidence {
  readonly terms: Terms;
  /** Addresses for every certificate, beside those that it names. */
  readonly configuredUris: readonly string[];
  /** Whether a separate signer needs a status of its own. */
  readonly checksSigners: boolean;
  downloaded(uri: string, kind: 'complete' | 'delta'): readonly CrlRecord[];
  /** From the store, and from the caller of the verification. */
  stored(path: Path): readonly CrlRecord[];
  pool(record: CrlRecord): Pool;
  /** Whether a CRL with deltas at `uris` counts only together with one. */
  demandsDelta(uris: readonly string[]): boolean;
}

/** One CRL, as it bears on one certificate. */
interface Reading {
  readonly record: CrlRecord;
  /** Unset unless it is authentic. */
  readonly signer?: Certificate;
  /** Whether the signer is one of the CAs above the certificate. */
  readonly isInChain?: boolean;
  readonly error: number;
  /** Whether it covers every reason for revocation. */
  readonly isComplete?: boolean;
  readonly entry?: number;
  /** Of a separate signer, and of the CAs above it. */
  readonly signerStatuses?: readonly Status[];
}

/** A complete CRL with its delta: until when they vouch for the certificate, or why they do not. */
interface Cover {
  readonly base: Reading;
  readonly deltaUris: readonly string[];
  readonly until: number;
  readonly gap?: Gap;
  readonly lacks?: 'complete' | 'delta';
}

const absence = (error: number, crl?: CrlRecord): Gap => ({ error, isAbsence: true, crl });

const signerGap = ({ signerStatuses }: Reading): Gap | undefined =>
  signerStatuses?.find(({ gap }) => gap)?.gap;

const isSound = (reading: Reading): boolean => reading.error === OK && !signerGap(reading);

/** Whether it is a download that needs nothing but the chain and its own dates to be judged. */
const isPlain = ({ record, isInChain }: Reading): boolean =>
  isInChain === true && record.uri !== undefined && record.nextUpdate !== null;

const isSameSeries = (one: Reading, other: Reading): boolean =>
  one.signer?.key === other.signer?.key && one.record.scope === other.record.scope;

/** A CRL that the latest download or the store holds, and that is wrong rather than missing. */
function faultOf({ record, error, entry }: Reading): Gap | undefined {
  if (!record.isOffered || error === OK || error === NO_CRL || error === OUT_OF_SCOPE)
    return undefined;
  return { error, isAbsence: false, crl: record, hidesRevocation: entry === LISTED };
}

class CrlStatus {
  readonly #path: Path;
  readonly #evidence: CrlEvidence;
  /** For a separate signer, the chain of the peer. Its own CRLs need a signer from its path. */
  readonly #peerPath: Path | undefined;
  readonly #readings: Reading[] = [];

  constructor(path: Path, evidence: CrlEvidence, peerPath?: Path) {
    this.#path = path;
    this.#evidence = evidence;
    this.#peerPath = peerPath;
  }

  find(stored = this.#evidence.stored(this.#path)): Status {
    const [path, evidence, readings] = [this.#path, this.#evidence, this.#readings];
    const [cert] = path;
    const { configuredUris } = evidence;
    const uris = this.#ownUris();
    this.#readAll(stored);
    for (const uri of new Set([...uris, ...configuredUris])) {
      this.#readAll(evidence.downloaded(uri, 'complete'));
    }
    const named = readings.flatMap(({ record, error }) => (error === OK ? record.deltaUris : []));
    for (const uri of new Set([...cert.deltaUris, ...named])) {
      this.#readAll(evidence.downloaded(uri, 'delta'));
    }

    const live = readings.filter((each) => each.error === OK && !this.#isSuperseded(each));
    const covers = live.filter(({ record }) => !record.isDelta).map((base) => this.#cover(base));
    const good = this.#sufficient(covers.filter(({ gap }) => !gap));
    const gap = good ? undefined : this.#gap(covers);
    const listing = live.find((each) => this.#revokes(each, live));
    // Only a later issue could take a listing back, or a delta that is missing.
    const isSettled = listing
      ? this.#isCurrent(listing.record) && !covers.find(({ base }) => base === listing)?.lacks
      : good !== undefined;
    const isLacking = !isSettled && !good;
    const awaitsDelta = covers.some(({ base, lacks }) => base.isComplete && lacks === 'delta');
    const needs: Need[] = [
      ...covers.map(({ deltaUris, lacks }): Need => {
        return {
          kind: 'delta',
          uris: deltaUris,
          path,
          isLacking: isLacking && lacks !== undefined,
        };
      }),
      ...readings.flatMap((each) => each.signerStatuses?.flatMap((status) => status.needs) ?? []),
      { kind: 'complete', uris, path, isLacking: isLacking && !awaitsDelta },
      {
        kind: 'complete',
        uris: configuredUris,
        path,
        isLacking: isLacking && !awaitsDelta,
        isConfigured: true,
      },
      // Without its base a delta clears nobody, but it may list the certificate.
      { kind: 'delta', uris: covers.length > 0 ? [] : cert.deltaUris, path, isLacking },
    ];
    return {
      revocation: listing && this.#revocation(listing),
      gap,
      until: Math.min(...(good ?? []).map(({ until }) => until)),
      needs: needs.filter((need) => need.uris.length > 0),
      crls: (good ?? []).map(({ base }) => base.record),
      steadyUntil: readings.every(isPlain) ? this.#nextDate() : undefined,
    };
  }

  #nextDate(): number {
    const dates = this.#readings.flatMap(({ record }) => [record.thisUpdate, record.expiry]);
    return Math.min(...dates.filter((date) => date > this.#evidence.terms.time));
  }

  /** A CRL's signer often names no address, but has the same issuer as the CA that it signs for. */
  #ownUris(): readonly string[] {
    const [own] = this.#path;
    if (own.crlUris.length > 0 || this.#peerPath === undefined) return own.crlUris;
    return this.#peerPath.flatMap((cert) => (cert.issuer.equals(own.issuer) ? cert.crlUris : []));
  }

  #readAll(records: readonly CrlRecord[]): void {
    for (const record of records) this.#readings.push(this.#read(record));
  }

  #read(record: CrlRecord): Reading {
    const [cert, ...authorities] = this.#path;
    const { terms, checksSigners } = this.#evidence;
    const pool = this.#peerPath ? undefined : this.#evidence.pool(record);
    const signerPath = findSigner(record, authorities, pool, terms);
    const [signer] = signerPath ?? [];
    const { handle } = signer ?? authorities[0];
    const [error, isComplete] = native.crlRuling(record.handle, cert.handle, [handle], terms.flags);
    if (error === NO_CRL || error === OUT_OF_SCOPE) return { record, error };
    if (signerPath === undefined || signer === undefined) return { record, error: FORGED };
    record.signerPath ??= signerPath;
    record.hasApplied = true;
    const entry = native.crlFindCert(record.handle, cert.handle);
    const isInChain = authorities.includes(signer);
    if (isInChain || !checksSigners) return { record, signer, isInChain, error, isComplete, entry };
    const signerStatuses = signerPath
      .map((_, depth) => signerPath.slice(depth))
      .flatMap((certs) => (isPath(certs) ? [certs] : []))
      .map((path) => excused(path[0], new CrlStatus(path, this.#evidence, this.#path).find()));
    const isInvalid = signerStatuses.some(
      (each) => each.revocation ?? each.gap?.isAbsence === false,
    );
    const fault = isInvalid ? constants.X509_V_ERR_CRL_PATH_VALIDATION_ERROR : error;
    return { record, signer, error: fault, isComplete, entry, signerStatuses };
  }

  #isCurrent(record: CrlRecord): boolean {
    const { time, isFixed, flags } = this.#evidence.terms;
    if (!isFixed && (flags & constants.X509_V_FLAG_NO_CHECK_TIME) !== 0) return true;
    return record.isCurrentAt(time);
  }

  #isSuperseded(earlier: Reading): boolean {
    const { time } = this.#evidence.terms;
    const old = earlier.record;
    return this.#readings.some((later) => {
      const { record } = later;
      if (later === earlier || !isSound(later)) return false;
      if (isSameSeries(later, earlier)) return record.supersedes(old, time);
      if (record.isDelta || !later.isComplete || record.thisUpdate > time) return false;
      if ((record.thisUpdate - old.thisUpdate || record.compare(old)) <= 0) return false;
      if (old.expiry <= time) return true;
      // After a change of scope, a whole CRL takes over at once from what its address served.
      const isSameAddress =
        old.uri !== undefined && (old.isDelta ? record.uri !== undefined : record.uri === old.uri);
      return isSameAddress && later.signer?.key === earlier.signer?.key;
    });
  }

  /** The deltas that take the certificate off `listing` again, whatever their dates. */
  #releases(listing: Reading, among: readonly Reading[]): Reading[] {
    return among.filter(
      (each) =>
        each.entry === REMOVED &&
        each.record.isDelta &&
        isSound(each) &&
        isSameSeries(each, listing) &&
        each.record.compare(listing.record) > 0,
    );
  }

  /** A listing counts even in a stale CRL, but only a current delta lifts a hold. */
  #revokes(reading: Reading, live: readonly Reading[]): boolean {
    if (reading.entry !== LISTED) return false;
    const { time, isFixed } = this.#evidence.terms;
    const { handle, thisUpdate } = reading.record;
    if (isFixed && thisUpdate > time) {
      if ((native.crlRevocationTime(handle, this.#path[0].handle) ?? 0) > time) return false;
    }
    return !this.#releases(reading, live).some(({ record }) => this.#isCurrent(record));
  }

  #revocation(listing: Reading): Revocation {
    const releases = this.#releases(listing, this.#readings);
    const isFirm = isSound(listing) && releases.every((each) => this.#isSuperseded(each));
    return { crl: listing.record, isFirm };
  }

  #cover(base: Reading): Cover {
    const { record, signerStatuses = [] } = base;
    const deltaUris =
      record.number === null ? [] : [...new Set([...record.deltaUris, ...this.#path[0].deltaUris])];
    const lacking = (lacks: 'complete' | 'delta', gap: Gap): Cover => {
      return { base, deltaUris, until: -Infinity, gap, lacks };
    };
    const deltas = this.#readings
      .filter((each) => each.record.isDelta && isSound(each) && isSameSeries(each, base))
      .map((each) => each.record);
    const current = deltas.filter((delta) => this.#isCurrent(delta));
    const fitting = current.filter((delta) => delta.buildsOn(record));
    // As in OpenSSL, a current delta keeps an expired base in force.
    const lastUpdate = (among: CrlRecord[]): number =>
      Math.max(...among.map(({ expiry }) => expiry));
    const later = fitting.filter((delta) => delta.compare(record) > 0);
    const hasBegun = record.thisUpdate <= this.#evidence.terms.time;
    if (!this.#isCurrent(record) && !(hasBegun && later.length > 0)) {
      const error = hasBegun ? EXPIRED : constants.X509_V_ERR_CRL_NOT_YET_VALID;
      return lacking(
        'complete',
        absence(hasBegun && record.nextUpdate === null ? NO_CRL : error, record),
      );
    }
    const doubt = signerGap(base);
    if (doubt) return lacking('complete', absence(doubt.error));
    const ends = [lastUpdate([record, ...later]), ...signerStatuses.map(({ until }) => until)];
    if (fitting.length > 0) ends.push(lastUpdate(fitting));
    else if (this.#evidence.demandsDelta(deltaUris)) {
      // A current delta that does not fit calls for a later base.
      if (current.length > 0) return lacking('complete', absence(NO_CRL));
      return lacking('delta', absence(deltas.length > 0 ? EXPIRED : NO_CRL, deltas[0]));
    }
    return { base, deltaUris, until: Math.min(...ends) };
  }

  /** Those of `covers` that between them cover every reason, if they do. */
  #sufficient(covers: Cover[]): Cover[] | undefined {
    const whole = covers.filter(({ base }) => base.isComplete);
    if (whole.length > 0)
      return [whole.reduce((one, other) => (other.until > one.until ? other : one))];
    if (covers.length < 2) return undefined;
    const crls = covers.map(({ base }) => base.record.handle);
    const signers = covers.flatMap(({ base }) => base.signer?.handle ?? []);
    return native.crlsAreComplete(crls, this.#path[0].handle, signers) ? covers : undefined;
  }

  #gap(covers: readonly Cover[]): Gap {
    const readings = this.#readings;
    const faults = readings.flatMap((reading) => faultOf(reading) ?? []);
    const gaps = [
      ...faults.filter((gap) => gap.hidesRevocation),
      ...faults,
      ...covers.flatMap(({ gap }) => gap ?? []),
    ];
    const other = readings.find(({ error, record }) => error === OUT_OF_SCOPE && !record.isDelta);
    return (
      gaps[0] ??
      (other && covers.length === 0 ? absence(OUT_OF_SCOPE, other.record) : absence(NO_CRL))
    );
  }
}

/** A certificate that needs no status has no gap, but a revocation still counts. */
export function excused(cert: Certificate, status: Status): Status {
  if (status.gap === undefined || cert.needsStatus) return status;
  return { revocation: status.revocation, until: Infinity, needs: [] };
}

export const crlStatus = (
  path: Path,
  evidence: CrlEvidence,
  stored: readonly CrlRecord[],
): Status => new CrlStatus(path, evidence).find(stored);
