// The evidence that one verification sees: the policy's downloads, the store, and the caller's.
import type { CrlHandle } from '../../binding.js';
import { constants } from '../base/constants.js';
import { LruMap } from '../base/lru-map.js';
import { native } from '../base/native.js';
import { isHttpUri } from '../download/download.js';
import { monotonic, SECOND } from '../download/timing.js';
import type { FinishedChain } from '../verify/judgement.js';
import { storeInternals } from '../verify/store.js';
import { type CrlKind, crlKey, type CrlSource } from './refresher/crl-source.js';
import { ocspKey, type OcspSource } from './refresher/ocsp-source.js';
import type { Refresher } from './refresher/refresher.js';
import type { Source } from './refresher/source.js';
import { type Certificate, certificateOf, type Path } from './status/certificate.js';
import { CrlRecord } from './status/crl-record.js';
import type { Pool } from './status/crl-signer.js';
import { type CrlEvidence, crlStatus } from './status/crl-status.js';
import { type OcspEvidence, ocspStatus } from './status/ocsp-status.js';
import type { Method, Status, Terms } from './status/status.js';

const REMEMBERED_CRLS = 4096;

/** What a verification has waited for. It keeps those sources, even if the cache does not. */
export class Waits {
  readonly startedAt = monotonic();
  readonly sources = new Map<string, Source>();
  /** Against `maxFetches`. */
  readonly counted = new Set<string>();
}

/** The records of CRLs that are held elsewhere. It keeps none of them alive. */
export class StoredCrls {
  readonly #records = new LruMap<string, WeakRef<CrlRecord>>(REMEMBERED_CRLS);

  recordOf(handle: CrlHandle): CrlRecord {
    const digest = native.crlDigest(handle).toString('latin1');
    let record = this.#records.get(digest)?.deref();
    if (record === undefined)
      this.#records.set(digest, new WeakRef((record = new CrlRecord(handle))));
    return record;
  }
}

export interface Holdings {
  readonly refresher: Refresher;
  readonly storedCrls: StoredCrls;
  readonly crlUris: readonly string[];
  readonly responderUris: readonly string[];
}

/** Stands in for the store, where hooks or `addCrls` have a say. */
export type CrlLookup = (depth: number) => readonly CrlHandle[];

/** For each generation of a cache, the latest status by CRLs of each certificate. */
const statuses = new WeakMap<
  object,
  WeakMap<Certificate, { path: Path; terms: Terms; status: Status }>
>();

export class AtHand implements CrlEvidence {
  readonly terms: Terms;
  readonly certs: readonly Certificate[];
  readonly configuredUris: readonly string[];
  readonly checksSigners: boolean;
  readonly #chain: FinishedChain;
  readonly #holdings: Holdings;
  readonly #lookUp: CrlLookup | undefined;
  #untrusted: Certificate[] | undefined;

  constructor(chain: FinishedChain, holdings: Holdings, leafOnly: boolean, lookUp?: CrlLookup) {
    const { flags, seconds, authLevel } = chain.param;
    const isFixed = (flags & constants.X509_V_FLAG_USE_CHECK_TIME) !== 0;
    this.terms = { time: isFixed ? seconds * SECOND : Date.now(), isFixed, flags, authLevel };
    this.certs = chain.handles.map(certificateOf);
    this.configuredUris = holdings.crlUris;
    this.checksSigners = !leafOnly;
    this.#chain = chain;
    this.#holdings = holdings;
    this.#lookUp = lookUp;
  }

  get waits(): Waits | undefined {
    return this.#chain.data.get(this.#holdings) as Waits | undefined;
  }

  get untrusted(): readonly Certificate[] {
    return (this.#untrusted ??= this.#chain.untrusted.map(certificateOf));
  }

  beginWaits(): Waits {
    const waits = this.waits ?? new Waits();
    this.#chain.data.set(this.#holdings, waits);
    return waits;
  }

  find(key: string): Source | undefined {
    return this.#holdings.refresher.cache.find(key) ?? this.waits?.sources.get(key);
  }

  statusOf(path: Path, method: Method): Status {
    if (method === 'ocsp') return ocspStatus(path, this.#ocsp(path));
    const stored = this.stored(path);
    if (stored.length > 0 || this.waits) return crlStatus(path, this, stored);
    // A status follows from its path, its terms and the downloads, so it stands while they do.
    const { terms } = this;
    const { generation } = this.#holdings.refresher.cache;
    const known = statuses.get(generation)?.get(path[0]);
    if (
      known?.terms.flags === terms.flags &&
      known.terms.time <= terms.time &&
      terms.time < (known.status.steadyUntil ?? -Infinity) &&
      known.path.length === path.length &&
      known.path.every((cert, depth) => cert === path[depth])
    ) {
      return known.status;
    }
    const status = crlStatus(path, this, stored);
    statuses.set(
      generation,
      (statuses.get(generation) ?? new WeakMap()).set(path[0], { path, terms, status }),
    );
    return status;
  }

  downloaded(uri: string, kind: CrlKind): readonly CrlRecord[] {
    return this.#crlSource(uri, kind)?.shelf.read() ?? [];
  }

  stored([cert, issuer]: Path): CrlRecord[] {
    const { store, givenCrls = [] } = this.#chain;
    const depth = this.#lookUp ? this.certs.indexOf(cert) : -1;
    const found =
      this.#lookUp && depth >= 0
        ? this.#lookUp(depth)
        : native.storeCrlsFor(storeInternals.of(store).handle, cert.handle, issuer.handle);
    return [...found, ...givenCrls].map((handle) => this.#holdings.storedCrls.recordOf(handle));
  }

  pool({ uri, isDelta }: CrlRecord): Pool {
    return (name) => {
      const source =
        uri === undefined ? undefined : this.#crlSource(uri, isDelta ? 'delta' : 'complete');
      const offered = this.untrusted.filter(({ subject }) => subject.hash === name.hash);
      return [...(source?.pool ?? this.#holdings.refresher.preloaded)(name), ...offered];
    };
  }

  /** A delta in LDAP alone is the CA's own choice, which no attacker can bring about. */
  demandsDelta(uris: readonly string[]): boolean {
    return this.#holdings.refresher.usesDeltas && uris.some(isHttpUri);
  }

  #ocsp(path: Path): OcspEvidence {
    const { refresher, responderUris } = this.#holdings;
    const uris = [...new Set([...path[0].ocspUris, ...responderUris])];
    const mayExist = refresher.mayHaveResponses && uris.length > 0;
    const source = mayExist
      ? (this.find(ocspKey(path, uris)) as OcspSource | undefined)
      : undefined;
    return {
      terms: this.terms,
      freshness: refresher.freshness,
      uris,
      answer: source?.answer,
      isNew: (source?.answeredAt ?? -Infinity) >= (this.waits?.startedAt ?? Infinity),
      canAsk: this.#chain.canWait,
      failure: source?.backoff.error?.code,
    };
  }

  #crlSource(uri: string, kind: CrlKind): CrlSource | undefined {
    return this.find(crlKey(uri, kind)) as CrlSource | undefined;
  }
}
