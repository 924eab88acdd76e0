import { checkOptions } from '../base/arguments.js';
import { codeOf, messageOf } from '../base/errors.js';
import { LruMap } from '../base/lru-map.js';
import { isHttpUri } from '../download/download.js';
import { Downloader, MIB } from '../download/downloader.js';
import { FETCH_OPTIONS, type FetchOptions } from '../download/options.js';
import { type FetchError, fetchError, noHttpUriError } from '../download/reporter.js';
import { DAY, HOUR, keepingAlive, monotonic, type Urgency } from '../download/timing.js';
import { isIssuedBy } from '../policy/links.js';
import { describeRevocation } from '../policy/staple.js';
import { toOcspStatus } from '../x509/ocsp.js';
import { type Certs, readCertificates, readFirstCert } from '../x509/read.js';
import { OcspSource, RESPONSE_BYTES } from './refresher/ocsp-source.js';
import { Refresher } from './refresher/refresher.js';
import { certificateOf, type Path } from './status/certificate.js';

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

/** Tells the operator of a response that is authentic, but of no use to the server. */
class Staple extends OcspSource {
  constructor(path: Path, refresher: Refresher) {
    super(path, path[0].ocspUris, refresher);
  }

  get response(): Buffer | null {
    return this.expiry === undefined ? null : (this.answer?.der ?? null);
  }

  protected override async download(urgency: Urgency): Promise<FetchError | undefined> {
    const error = await super.download(urgency);
    const { answer } = this;
    if (error !== undefined || answer === undefined) return error;
    const report = (code: string, message: string): FetchError =>
      this.supplies.downloader.reporter.report(
        fetchError(code, message, this.uris.find(isHttpUri)),
      );
    // Only the allowance for clock skew let it pass, and a client may make none.
    if (this.response === null) return report('ERR_OCSP_STALE', 'The OCSP response has expired');
    if (answer.status === 'revoked') {
      const why = describeRevocation(toOcspStatus(answer));
      report('ERR_OCSP_REVOKED', `The server's certificate is revoked: ${why}`);
    }
    return undefined;
  }
}

function pathOf(der: Buffer, issuers: Certs): Path {
  const [cert, ...others] = readCertificates([der, issuers]);
  const issuer = cert && others.find((other) => isIssuedBy(cert, other));
  if (cert === undefined || issuer === undefined) {
    const message = "The server's certificate needs its issuer beside it to staple a response";
    throw fetchError('ERR_OCSP_NO_ISSUER', message);
  }
  const own = certificateOf(readFirstCert(cert, 'cert'));
  if (!own.ocspUris.some(isHttpUri)) throw noHttpUriError('OCSP responder', own.ocspUris);
  return [own, certificateOf(readFirstCert(issuer, 'issuer'))];
}

/**
 * Makes a listener for a server's `'OCSPRequest'`, which staples a verified, fresh response from the
 * responder that the served certificate names. No handshake waits: while there is no such response,
 * it goes without one.
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function stapleOcsp(options: FetchOptions = {}): OcspStapler {
  checkOptions('options', options, FETCH_OPTIONS);
  const downloader = new Downloader(options, { maxBytes: RESPONSE_BYTES, cacheBytes: 64 * MIB });
  const refresher = new Refresher(downloader, {
    maxAge: HOUR,
    maxResponseBytes: downloader.maxBytes,
  });
  const { cache } = refresher;
  /** By the certificate's DER, so that a handshake parses nothing. */
  const keys = new LruMap<string, string>(downloader.cacheBytes);

  /** Throws a failure that has been reported. */
  function stapleFor(der: Buffer, issuers: Certs): Staple {
    const text = der.toString('latin1');
    const key = keys.get(text) ?? '';
    const full = cache.thrashing(key);
    if (full) throw full;
    try {
      const known = cache.find(key);
      const staple = cache.use(
        known instanceof Staple ? known : new Staple(pathOf(der, issuers), refresher),
      );
      if (staple !== known) keys.set(text, staple.key, text.length);
      staple.heldUntil = monotonic() + IDLE_TIME;
      return staple;
    } catch (cause) {
      const { uri = null } = cause as Partial<FetchError>;
      throw downloader.reporter.report(
        fetchError(codeOf(cause) ?? 'ERR_FETCH_FAILED', messageOf(cause), uri),
      );
    }
  }

  const listener: (...args: Parameters<OcspStapler>) => void = (certificate, issuer, callback) => {
    let response: Buffer | null = null;
    try {
      const staple = stapleFor(certificate, issuer?.length ? issuer : []);
      if (staple.isDue) refresher.loadSoon(staple);
      else refresher.schedule(staple);
      ({ response } = staple);
    } catch {
      // A handshake without a staple is better than none.
    }
    callback(null, response);
  };

  async function preload(chain: Certs): Promise<void> {
    const [cert, ...issuers] = readCertificates(chain);
    const staple = stapleFor(cert?.raw ?? Buffer.of(), issuers);
    await keepingAlive(refresher.demand([staple]));
    const error =
      cache.thrashing(staple.key) ?? (staple.response ? undefined : staple.backoff.error);
    if (error) throw error;
  }

  return Object.assign(listener, { preload });
}
