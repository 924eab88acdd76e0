// The responders for one certificate, and the latest authentic response.
import { hash } from 'node:crypto';
import type { CertDer, CertHandle } from '../../../binding.js';
import { codedError } from '../../base/errors.js';
import { native } from '../../base/native.js';
import { type DownloadRequest, isHttpUri } from '../../download/download.js';
import { KIB } from '../../download/downloader.js';
import { type FetchError, isLimitError, noHttpUriError } from '../../download/reporter.js';
import { HOUR, monotonic, SECOND, type Urgency } from '../../download/timing.js';
import { bytesOf } from '../../encoding/der.js';
import { toHandle } from '../../x509/certificate.js';
import { type OcspOptions, staleness } from '../../x509/ocsp.js';
import type { CachedFile } from '../evidence/disk.js';
import type { Certificate, Path } from '../status/certificate.js';
import { isFalseAnswer, mayReplace, type OcspAnswer } from '../status/ocsp-status.js';
import { Source, type Supplies } from './source.js';

const ACCEPT = { accept: 'application/ocsp-response' };
const POSTED = { ...ACCEPT, 'content-type': 'application/ocsp-request' };
/** From RFC 5019, section 5. */
const MAX_GET_LENGTH = 255;
/** What a responder that takes no GET may answer to one. */
const REFUSALS_OF_GET = [400, 403, 404, 405, 501];

export interface OcspSupplies extends Supplies {
  readonly freshness: OcspOptions;
  /** Responders that are trusted for every CA. */
  readonly responders: readonly CertHandle[];
  /** Unset if every request is a POST. Otherwise the responders that have turned out to need one. */
  readonly needPost: Set<string> | undefined;
  readonly maxResponseBytes: number;
}

export const RESPONSE_BYTES = 64 * KIB;

export const ocspKey = ([cert, issuer]: Path, uris: readonly string[]): string =>
  `ocsp ${uris.join(' ')} ${cert.ocspRequest(issuer)}`;

const fileNameOf = ({ der }: OcspAnswer): string => `${hash('sha256', der)}.ocsp`;

function mayNeedPost({ code, cause }: FetchError): boolean {
  if (code === 'ERR_OCSP_MALFORMED') return true;
  if (code === 'ERR_OCSP_UNSUCCESSFUL') return String(cause).includes('malformedrequest');
  return REFUSALS_OF_GET.includes((cause as { status?: number } | undefined)?.status ?? 0);
}

export class OcspSource extends Source {
  readonly kind = 'ocsp';
  readonly uris: readonly string[];
  /** Even if it has expired. */
  answer: OcspAnswer | undefined;
  /** When a responder last gave it. */
  answeredAt = -Infinity;
  /** The time that the latest verification was fixed to, if any. */
  fixedTime: number | undefined;
  /** Unparsed, since a server holds one of these for each client. */
  readonly #cert: CertDer;
  readonly #issuer: Certificate;
  readonly #request: string;
  readonly #supplies: OcspSupplies;

  /** The caller vouches for the certificate and its issuer. */
  constructor(path: Path, uris: readonly string[], supplies: OcspSupplies) {
    super(ocspKey(path, uris), supplies);
    const [cert, issuer] = path;
    this.uris = uris;
    this.#cert = cert.der;
    this.#issuer = issuer;
    this.#request = cert.ocspRequest(issuer);
    this.#supplies = supplies;
  }

  get expiry(): number | undefined {
    const { answer } = this;
    const now = Date.now();
    if (answer === undefined || now >= answer.expiry) return undefined;
    return staleness(answer, now, this.#supplies.freshness) ? undefined : answer.expiry;
  }

  get hasEvidence(): boolean {
    return this.answer !== undefined;
  }

  get weight(): number {
    return this.key.length + this.#cert.length + (this.answer?.der.length ?? 0);
  }

  get revocations(): string {
    return this.answer?.status === 'revoked' ? 'revoked' : '';
  }

  /** An answer that is about to lapse, or has no next update, is worth asking for at any time. */
  override mayLoad(urgency: Urgency): boolean {
    return this.backoff.error === undefined || super.mayLoad(urgency);
  }

  protected async download(urgency: Urgency): Promise<FetchError | undefined> {
    const { reporter, maxFetches } = this.#supplies.downloader;
    const errors: FetchError[] = [];
    for (const uri of this.uris.filter(isHttpUri).slice(0, maxFetches)) {
      const error = await this.#askResponder(uri, urgency);
      if (error === undefined) return undefined;
      errors.push(error);
    }
    return (
      errors.find((error) => isFalseAnswer(error.code) || isLimitError(error)) ??
      errors.at(-1) ??
      reporter.report(noHttpUriError('OCSP responder', this.uris))
    );
  }

  protected async takeFile({ name, bytes, age }: CachedFile): Promise<void> {
    const answer = this.#verify(bytes, age);
    this.files.add(name);
    if (!(await this.#keep(answer))) await this.discard(name);
  }

  async #askResponder(uri: string, urgency: Urgency): Promise<FetchError | undefined> {
    const { needPost, maxResponseBytes: maxBytes } = this.#supplies;
    const ask = (request: DownloadRequest): Promise<FetchError | undefined> =>
      this.ask(uri, { ...request, urgency, maxBytes }, ({ body }) => this.#take(body));
    const body = bytesOf(this.#request);
    const segment = body.toString('base64');
    const isSmall = uri.length + 1 + encodeURIComponent(segment).length <= MAX_GET_LENGTH;
    if (needPost === undefined || needPost.has(uri) || !isSmall)
      return ask({ headers: POSTED, body });
    const refusal = await ask({ headers: ACCEPT, segment });
    if (refusal === undefined || !mayNeedPost(refusal)) return refusal;
    const error = await ask({ headers: POSTED, body });
    if (error === undefined) needPost.add(uri);
    return error;
  }

  #verify(der: Buffer, age: number): OcspAnswer {
    const { responders, freshness } = this.#supplies;
    const seconds = Math.floor((this.fixedTime ?? Date.now()) / SECOND);
    const cert = toHandle(bytesOf(this.#cert));
    const found = native.verifyOcsp(der, cert, this.#issuer.handle, responders, seconds);
    const expiry = Math.min(
      found.nextUpdate ?? Date.now() - age + HOUR,
      found.thisUpdate + (freshness.maxAge ?? Infinity),
      found.signerExpiry ?? Infinity,
    );
    return { ...found, der, expiry };
  }

  async #keep(answer: OcspAnswer): Promise<boolean> {
    const held = this.answer;
    if (!mayReplace(answer, held)) return false;
    this.answer = answer;
    if (held && !held.der.equals(answer.der)) await this.discard(fileNameOf(held));
    return true;
  }

  async #take(der: Buffer): Promise<void> {
    const answer = this.#verify(der, 0);
    const time = this.fixedTime ?? Date.now();
    const stale = staleness(answer, time, this.#supplies.freshness);
    const isOlder = !mayReplace(answer, this.answer);
    // A revocation does not go stale.
    if ((!stale || answer.status === 'revoked') && (await this.#keep(answer))) {
      this.answeredAt = monotonic();
      await this.save(fileNameOf(answer), der);
    }
    // A responder may lag behind its CA, so it is asked again, and so are the others.
    if (answer.status === 'unknown' && !stale) {
      throw codedError('ERR_OCSP_UNKNOWN', 'the responder does not know the certificate');
    }
    if (isOlder) throw codedError('ERR_OCSP_OLDER', 'its response is older than ours');
    if (stale) throw stale;
  }
}
