// OCSP responses, each verified before it is kept.
import type { X509Certificate } from 'node:crypto';
import { codedError } from '../base/errors.js';
import { LruMap } from '../base/lru-map.js';
import {
  createOcspRequest,
  type OcspOptions,
  type OcspStatus,
  ocspUris,
  verifyOcspResponse,
} from '../core.js';
import { isHttpUri } from '../download/download.js';
import { Downloader, KIB, MIB } from '../download/downloader.js';
import type { FetchOptions } from '../download/options.js';
import { type FetchError, isLimitError, noHttpUriError } from '../download/reporter.js';
import { Backoff, epoch, HOUR, refreshDelay } from '../download/timing.js';

const RESPONDER_URI_BYTES = 32 * KIB;
const HEADERS = { 'content-type': 'application/ocsp-request', accept: 'application/ocsp-response' };
/** Other statuses may be about one request, and must not stop those for other certificates. */
const OVERLOADED = [429, 502, 503, 504];

/** Whether something answered, but not the CA, or not to the question. */
export const isFalseAnswer = (error: FetchError | undefined): boolean =>
  error?.code === 'ERR_OCSP_SIGNER' || error?.code === 'ERR_OCSP_WRONG_CERTIFICATE';

function isOutage({ code, cause }: FetchError): boolean {
  if (code === 'ERR_FETCH_STATUS') return OVERLOADED.includes((cause as { status: number }).status);
  return !code.startsWith('ERR_OCSP_') && code !== 'ERR_FETCH_SIZE';
}

export interface OcspAnswer extends OcspStatus {
  readonly der: Buffer;
  /** In milliseconds since 1970. */
  readonly expiry: number;
}

/** What is known about one certificate. */
export class OcspEntry {
  readonly cert: X509Certificate;
  readonly issuer: X509Certificate;
  readonly uris: readonly string[];
  readonly backoff = new Backoff();
  /** The latest authentic response, even if it has expired. */
  answer: OcspAnswer | undefined;
  /** When to ask again, if nobody can wait for the answer. */
  dueAt = 0;
  refreshing: Promise<void> | undefined;

  constructor(cert: X509Certificate, issuer: X509Certificate) {
    this.cert = cert;
    this.issuer = issuer;
    this.uris = ocspUris(cert);
  }

  get freshAnswer(): OcspAnswer | undefined {
    return this.answer && Date.now() < this.answer.expiry ? this.answer : undefined;
  }

  /** Whether it replaced the answer that we had. Only a later "good" takes back a revocation. */
  offer(answer: OcspAnswer): boolean {
    const held = this.answer;
    if (held && held.status !== 'unknown') {
      const lead = answer.thisUpdate.getTime() - held.thisUpdate.getTime();
      const isRelease = held.status === 'revoked' && answer.status !== 'revoked';
      if (isRelease ? lead <= 0 || answer.status !== 'good' : lead < 0) return false;
    }
    this.answer = answer;
    return true;
  }
}

export class OcspCache {
  readonly downloader: Downloader;
  readonly #freshness: OcspOptions;
  readonly #entries: LruMap<string, OcspEntry>;
  readonly #responders = new LruMap<string, Backoff>(RESPONDER_URI_BYTES);
  #revocations = 0;

  constructor(options: FetchOptions, freshness: OcspOptions = {}) {
    this.downloader = new Downloader(options, { maxBytes: 64 * KIB, cacheBytes: 16 * MIB });
    this.#freshness = freshness;
    this.#entries = new LruMap(this.downloader.cacheBytes);
  }

  /** Time changes it too, since nobody asks about the peer of a resumed session. */
  get revision(): string {
    const period = Math.min(this.#freshness.maxAge ?? HOUR, HOUR);
    return `${epoch(Math.max(period, 1))} ${this.#revocations}`;
  }

  /** The caller vouches for both certificates. */
  entryFor(cert: X509Certificate, issuer: X509Certificate): OcspEntry {
    const key = cert.fingerprint256 + issuer.fingerprint256;
    return this.#entries.get(key) ?? this.#store(new OcspEntry(cert, issuer));
  }

  /** Does nothing while backing off. Never rejects: `entry.backoff.error` says what went wrong. */
  async refresh(entry: OcspEntry, isWaiting: boolean): Promise<void> {
    if (!entry.backoff.allows({ isWaiting }) && entry.refreshing === undefined) return;
    await this.forceRefresh(entry, isWaiting);
  }

  forceRefresh(entry: OcspEntry, isWaiting: boolean): Promise<void> {
    return (entry.refreshing ??= this.#askAll(entry, isWaiting).then((error) => {
      const { backoff, freshAnswer } = entry;
      if (error) backoff.fail(error);
      else backoff.succeed();
      const pause = error || !freshAnswer ? backoff.pause : Infinity;
      const delay = freshAnswer ? refreshDelay(freshAnswer.expiry, HOUR) : Infinity;
      entry.dueAt = Date.now() + Math.min(pause, delay);
      entry.refreshing = undefined;
      this.#store(entry);
    }));
  }

  #store(entry: OcspEntry): OcspEntry {
    const { cert, issuer, answer } = entry;
    const weight = cert.raw.length + issuer.raw.length + (answer?.der.length ?? 0);
    this.#entries.set(cert.fingerprint256 + issuer.fingerprint256, entry, weight);
    return entry;
  }

  async #askAll(entry: OcspEntry, isWaiting: boolean): Promise<FetchError | undefined> {
    const { reporter, maxFetches } = this.downloader;
    const errors: FetchError[] = [];
    for (const uri of entry.uris.filter(isHttpUri).slice(0, maxFetches)) {
      const error = await this.#ask(uri, entry, isWaiting);
      if (error === undefined) return undefined;
      errors.push(error);
    }
    return (
      errors.find((error) => isFalseAnswer(error) || isLimitError(error)) ??
      errors.at(-1) ??
      reporter.report(noHttpUriError('OCSP responder', entry.uris))
    );
  }

  async #ask(uri: string, entry: OcspEntry, isWaiting: boolean): Promise<FetchError | undefined> {
    const responder = this.#responders.get(uri) ?? new Backoff();
    // What is about to expire sets its own pace.
    if (!responder.allows({ isWaiting }) && !entry.freshAnswer) return responder.error;
    const request = { headers: HEADERS, body: createOcspRequest(entry.cert, entry.issuer) };
    const wasRevoked = entry.answer?.status === 'revoked';
    const error = await this.downloader.get(uri, request, ({ body }) => {
      this.#take(entry, body);
    });
    if (!wasRevoked && entry.answer?.status === 'revoked') this.#revocations++;
    if (error && isOutage(error)) {
      responder.fail(error);
      this.#responders.set(uri, responder, uri.length);
    } else {
      this.#responders.delete(uri);
    }
    return error;
  }

  #take(entry: OcspEntry, der: Buffer): void {
    let found: OcspStatus;
    try {
      found = verifyOcspResponse(der, entry.cert, entry.issuer, this.#freshness);
    } catch (error) {
      // A revocation does not go stale.
      const { ocspStatus } = error as { ocspStatus?: OcspStatus };
      if (ocspStatus?.status === 'revoked' && entry.answer?.status !== 'revoked') {
        entry.offer({ ...ocspStatus, der, expiry: 0 });
      }
      throw error;
    }
    const expiry = Math.min(
      found.nextUpdate?.getTime() ?? Date.now() + HOUR,
      found.thisUpdate.getTime() + (this.#freshness.maxAge ?? Infinity),
    );
    const isTaken = entry.offer({ ...found, der, expiry });
    // A responder may lag behind its CA, so it is asked again, and so are the others.
    if (found.status === 'unknown') {
      throw codedError('ERR_OCSP_UNKNOWN', 'the responder does not know the certificate');
    }
    if (!isTaken) throw codedError('ERR_OCSP_OLDER', 'its response is older than ours');
  }
}
