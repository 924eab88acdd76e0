import type { X509Certificate } from 'node:crypto';
import { checkOptions } from '../base/arguments.js';
import { codeOf, messageOf } from '../base/errors.js';
import { LruMap } from '../base/lru-map.js';
import { type Certs, readCertificates } from '../core.js';
import { isIssuedBy } from '../policy/links.js';
import { describeRevocation } from '../policy/staple.js';
import { isHttpUri } from '../download/download.js';
import { OcspCache, OcspEntry } from './ocsp-cache.js';
import { FETCH_OPTIONS, type FetchOptions } from '../download/options.js';
import { type FetchError, fetchError, noHttpUriError } from '../download/reporter.js';
import { Alarm } from './alarm.js';
import { DAY, keepingAlive, SECOND } from '../download/timing.js';

/** What {@link stapleOcsp} returns: a listener for a server's `'OCSPRequest'`. */
export interface OcspStapler {
  (
    certificate: Buffer,
    issuer: Buffer | null | undefined,
    callback: (error: null, response: Buffer | null) => void,
  ): void;
  /**
   * Fetches the response for a certificate before its first handshake. `chain` holds the certificate
   * first, and its issuer.
   *
   * @throws A {@link FetchError} if there is no fresh response. It goes on trying in the background.
   */
  readonly preload: (chain: Certs) => Promise<void>;
}

/** A certificate that is not served for so long has been renewed. */
const IDLE_TIME = 7 * DAY;
const RETRY_AFTER_EXPIRY = 10 * SECOND;
/** For a certificate and its response, to turn `cacheBytes` into a number of them. */
const TYPICAL_BYTES = 4096;

/** Keeps the response for one certificate fresh. */
class Staple {
  readonly #cache: OcspCache;
  readonly #entry: OcspEntry;
  readonly #alarm = new Alarm(() => {
    if (Date.now() - this.#usedAt < IDLE_TIME) void this.refresh();
  });
  #refreshing: Promise<FetchError | undefined> | undefined;
  #usedAt = Date.now();

  constructor(cache: OcspCache, cert: X509Certificate, issuer: X509Certificate) {
    this.#cache = cache;
    this.#entry = new OcspEntry(cert, issuer);
    if (!this.#entry.uris.some(isHttpUri)) throw noHttpUriError('OCSP responder', this.#entry.uris);
  }

  take(): Buffer | null {
    this.#usedAt = Date.now();
    if (!this.#alarm.isSet) void this.refresh();
    return this.#entry.freshAnswer?.der ?? null;
  }

  /** Gives the reason if it is left without a fresh response. Never rejects. */
  refresh(): Promise<FetchError | undefined> {
    return (this.#refreshing ??= this.#load().finally(() => (this.#refreshing = undefined)));
  }

  async #load(): Promise<FetchError | undefined> {
    const entry = this.#entry;
    const { reporter } = this.#cache.downloader;
    await this.#cache.forceRefresh(entry, false);
    const { freshAnswer, backoff, uris } = entry;
    const uri = uris.find(isHttpUri);
    if (!freshAnswer && !backoff.error) {
      // Only the allowance for clock skew let it pass, and a client may make none.
      this.#alarm.set(Date.now() + RETRY_AFTER_EXPIRY);
      return reporter.report(fetchError('ERR_OCSP_STALE', 'The OCSP response has expired', uri));
    }
    this.#alarm.set(entry.dueAt);
    if (freshAnswer?.status === 'revoked' && !backoff.error) {
      const message = `The server's certificate is revoked: ${describeRevocation(freshAnswer)}`;
      reporter.report(fetchError('ERR_OCSP_REVOKED', message, uri));
    }
    return freshAnswer ? undefined : backoff.error;
  }
}

/**
 * Makes a listener for a server's `'OCSPRequest'`, which staples a verified, fresh response from the
 * responder that the served certificate names. No handshake waits: while there is no such response,
 * it goes without one.
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function stapleOcsp(options: FetchOptions = {}): OcspStapler {
  const cache = new OcspCache(checkOptions('options', options, FETCH_OPTIONS));
  const { cacheBytes, reporter } = cache.downloader;
  const staples = new LruMap<string, Staple>(Math.ceil(cacheBytes / TYPICAL_BYTES));

  /** Throws a failure that has been reported. */
  function stapleFor(der: Buffer, issuers: Certs): Staple {
    const key = der.toString('latin1');
    try {
      const staple = staples.get(key) ?? create(der, issuers);
      staples.set(key, staple);
      return staple;
    } catch (cause) {
      const { uri = null } = cause as Partial<FetchError>;
      throw reporter.report(fetchError(codeOf(cause) ?? 'ERR_FETCH_FAILED', messageOf(cause), uri));
    }
  }

  function create(der: Buffer, issuers: Certs): Staple {
    const [cert, ...others] = readCertificates([der, issuers]);
    const issuer = cert && others.find((other) => isIssuedBy(cert, other));
    if (cert && issuer) return new Staple(cache, cert, issuer);
    const message = "The server's certificate needs its issuer beside it to staple a response";
    throw fetchError('ERR_OCSP_NO_ISSUER', message);
  }

  const listener: (...args: Parameters<OcspStapler>) => void = (certificate, issuer, callback) => {
    let response: Buffer | null = null;
    try {
      response = stapleFor(certificate, issuer?.length ? issuer : []).take();
    } catch {
      // A handshake without a staple is better than none.
    }
    callback(null, response);
  };

  async function preload(chain: Certs): Promise<void> {
    const [cert, ...issuers] = readCertificates(chain);
    const error = await keepingAlive(stapleFor(cert?.raw ?? Buffer.of(), issuers).refresh());
    if (error) throw error;
  }

  return Object.assign(listener, { preload });
}
