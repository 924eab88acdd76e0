// The verdict on a chain: the status of each certificate, and what is made of a missing one.
import { constants } from '../base/constants.js';
import { isHttpUri } from '../download/download.js';
import { type FetchError, fetchError, isLimitError, noHttpUriError } from '../download/reporter.js';
import { keepingAlive } from '../download/timing.js';
import type { FinishedChain, Judgement, Objection, Pass, Wait } from '../verify/judgement.js';
import type { Definition } from '../verify/policy.js';
import { AtHand, type CrlLookup, type Holdings, StoredCrls } from './at-hand.js';
import { Pursuit } from './pursuit.js';
import type { Refresher } from './refresher/refresher.js';
import type { Source } from './refresher/source.js';
import { type Certificate, isPath, type Path } from './status/certificate.js';
import type { CrlRecord } from './status/crl-record.js';
import { crlStatus, excused } from './status/crl-status.js';
import { ocspStatus } from './status/ocsp-status.js';
import type { Gap, Status } from './status/status.js';

const { X509_V_ERR_CERT_REVOKED: REVOKED } = constants;

export type Method = 'crl' | 'ocsp';

export interface CheckOptions {
  /** In order of preference. */
  readonly methods: readonly [Method, ...Method[]];
  readonly isSoft: boolean;
  readonly leafOnly: boolean;
  readonly crlUris?: readonly string[];
  readonly responderUris?: readonly string[];
}

export interface Finding extends Objection {
  readonly crl?: CrlRecord | undefined;
}

export interface Outcome {
  readonly verdict: 'done';
  /** Revocations first. Without any, the chain passes. */
  readonly objections: readonly Finding[];
  readonly pass: Pass;
  /** By depth, the CRLs that cleared it. */
  readonly crls: readonly (readonly CrlRecord[])[];
}

/** For a caller whose verify callback may waive any objection, and so needs them all. */
export interface SlotOptions {
  readonly leafOnly: boolean;
  readonly lookUp: CrlLookup | undefined;
}

/** What one method says of one certificate. */
interface Answer extends Status {
  readonly method: Method;
}

const WHAT: Record<Method, string> = { crl: 'CRL distribution point', ocsp: 'OCSP responder' };

const isGood = ({ revocation, gap }: Status): boolean => !revocation && !gap;

const isFirm = ({ isInconclusive }: Objection): boolean => isInconclusive !== true;

function refusal(error: number, depth: number, cause?: Error, crl?: CrlRecord): Finding {
  return { verdict: 'refuse', error, depth, cause, crl, isInconclusive: true };
}

/** Made apart from the check, so that an open connection holds on to nothing else. */
const leaseOf = (refresher: Refresher, sources: readonly Source[]) => (): (() => void) =>
  refresher.lease(sources);

/** Without reading the fields of `chain`, some of which are slow. */
export const alter = (chain: FinishedChain, changes: Partial<FinishedChain>): FinishedChain =>
  Object.create(chain, Object.getOwnPropertyDescriptors(changes)) as FinishedChain;

export class RevocationCheck implements Holdings {
  readonly refresher: Refresher;
  readonly storedCrls = new StoredCrls();
  readonly crlUris: readonly string[];
  readonly responderUris: readonly string[];
  readonly #options: CheckOptions;
  /** `fetchOcsp` asks only about the peer and the CAs that name a responder. */
  readonly #isOcspAlone: boolean;

  constructor(refresher: Refresher, options: CheckOptions) {
    this.refresher = refresher;
    this.crlUris = options.crlUris ?? [];
    this.responderUris = options.responderUris ?? [];
    this.#options = options;
    this.#isOcspAlone = !options.methods.includes('crl');
  }

  /** Its part of a policy's descriptor. */
  get roles(): Required<Pick<Definition, 'judge' | 'revision' | 'sources'>> {
    const { cache } = this.refresher;
    return {
      judge: (chain) => this.judge(chain),
      revision: () => cache.revision,
      sources: () => cache.statuses(),
    };
  }

  /** Notes what a callback in a slot has made of a verification, so that it is not judged twice. */
  settle(data: Map<unknown, unknown>, pass: Pass | undefined): void {
    data.set(this.#options, pass);
  }

  judge(chain: FinishedChain): Judgement {
    const settled = chain.data.get(this.#options) as Pass | undefined;
    if (settled) return settled;
    const outcome = this.run(chain);
    if (outcome.verdict === 'wait') return outcome;
    const [objection] = outcome.objections;
    if (objection === undefined) return outcome.pass;
    const { error, depth, cause, isInconclusive = false } = objection;
    return {
      verdict: 'refuse',
      error,
      depth,
      cause,
      isInconclusive,
      keepFresh: outcome.pass.keepFresh,
    };
  }

  run(chain: FinishedChain, slot?: SlotOptions): Outcome | Wait {
    const { refresher } = this;
    const leafOnly = slot?.leafOnly ?? this.#options.leafOnly;
    const atHand = new AtHand(chain, this, leafOnly, slot?.lookUp);
    const pursuit = new Pursuit(chain, atHand, refresher, this.#isOcspAlone);
    // Until the chain is accepted, its addresses may come from anyone.
    const isActive = chain.isAccepted && !chain.isTrial;
    const count = chain.handles.length - Number(chain.endsAtAnchor);
    const objections: Finding[] = [];
    const notes: FetchError[] = [];
    const waits: Promise<unknown>[] = [];
    const crls: (readonly CrlRecord[])[] = [];
    let until = Infinity;

    for (let depth = 0; depth < Math.min(count, leafOnly ? 1 : count); depth++) {
      const answers = this.#answersAt(depth, atHand);
      const revoked = answers.find(({ revocation }) => revocation);
      const good = answers.find(isGood);
      const wanted = revoked ? [revoked] : answers.slice(0, good && answers.indexOf(good) + 1);
      const restoring =
        isActive && refresher.disk && pursuit.restore(answers.flatMap(({ needs }) => needs));
      const needs = wanted.flatMap((answer) => answer.needs);
      const { wait, obstacle } =
        isActive && !(restoring && chain.canWait)
          ? pursuit.advance(needs, good !== undefined && !revoked)
          : { wait: restoring };
      if (wait) {
        waits.push(wait);
        continue;
      }
      if (revoked?.revocation) {
        const { cause, crl, isFirm } = revoked.revocation;
        objections.push({ ...refusal(REVOKED, depth, cause, crl), isInconclusive: !isFirm });
        if (slot === undefined) continue;
      }
      if (good) {
        until = Math.min(until, good.until);
        crls[depth] = good.crls ?? [];
        notes.push(...this.#skippedDeltas(good));
      } else {
        objections.push(...this.#objectTo(wanted, depth, pursuit, obstacle, notes));
      }
    }

    const revocations = objections.filter(isFirm);
    if (waits.length > 0 && (slot !== undefined || revocations.length === 0)) {
      const all = Promise.all(waits);
      // A handshake keeps the process alive by itself.
      return { verdict: 'wait', until: chain.ssl ? all : keepingAlive(all) };
    }
    if (isActive) for (const note of notes) refresher.downloader.reporter.report(note);
    const { isFixed, time } = atHand.terms;
    const pass: Pass = {
      verdict: 'pass',
      // Evidence that has ended already was let pass because dates are not checked.
      until: isFixed || until === Infinity || until <= time ? undefined : until,
      keepFresh: pursuit.sources.length > 0 ? leaseOf(refresher, pursuit.sources) : undefined,
    };
    const others = objections.filter((each) => !isFirm(each));
    return { verdict: 'done', objections: [...revocations, ...others], pass, crls };
  }

  /** In order of preference. A method for which there is neither evidence nor an address is left out. */
  #answersAt(depth: number, atHand: AtHand): Answer[] {
    const { methods } = this.#options;
    const certs = atHand.certs.slice(depth);
    const [cert] = certs;
    if (cert === undefined) return [];
    if (
      this.#isOcspAlone &&
      (depth > 0
        ? !isPath(certs) || cert.ocspUris.length === 0
        : !isPath(certs) && cert.kind.isSelfSigned)
    ) {
      return [{ method: 'ocsp', until: Infinity, needs: [] }];
    }
    const path = isPath(certs) ? certs : selfPath(cert);
    const answers = methods.map((method): Answer => {
      let status = NO_ISSUER[method];
      if (path)
        status = method === 'crl' ? crlStatus(path, atHand) : ocspStatus(path, atHand.ocsp(path));
      return { ...excused(cert, status), method };
    });
    const isTelling = (answer: Answer): boolean =>
      answer.gap === undefined ||
      answer.revocation !== undefined ||
      answer.gap.crl !== undefined ||
      answer.needs.length > 0;
    const telling = answers.filter(isTelling);
    return telling.length > 0
      ? telling
      : answers.filter(({ method }) => method === 'crl' || this.#isOcspAlone);
  }

  /** Soft failure forgives only where every method merely has no answer. */
  #objectTo(
    answers: readonly Answer[],
    depth: number,
    pursuit: Pursuit,
    obstacle: FetchError | undefined,
    notes: FetchError[],
  ): Finding[] {
    const gaps = answers.flatMap((answer) => {
      const { gap, needs } = answer;
      if (gap === undefined) return [];
      const failure = pursuit.failureOf(needs);
      const cause =
        (isLimitError(obstacle) ? obstacle : (failure ?? obstacle)) ?? this.#causeOf(answer, gap);
      return [
        {
          gap,
          cause,
          isReported: cause === failure,
          isForgivable: gap.isAbsence && !isLimitError(cause),
        },
      ];
    });
    const worst =
      gaps.find(({ isForgivable }) => !isForgivable) ??
      gaps.find(({ isReported, gap }) => isReported || gap.crl) ??
      gaps[0];
    if (worst === undefined) return [];
    const { gap, cause, isReported, isForgivable } = worst;
    const isForgiven = this.#options.isSoft && isForgivable;
    // A refusal says by itself that it could not wait.
    if (cause && !isReported && (isForgiven || cause.code !== 'ERR_CANNOT_SUSPEND'))
      notes.push(cause);
    if (isForgiven) return [];
    const objection = refusal(gap.error, depth, cause, gap.crl);
    return gap.hidesRevocation
      ? [objection, refusal(REVOKED, depth, undefined, gap.crl)]
      : [objection];
  }

  /** Why there is no answer, if no download has failed. */
  #causeOf({ method, needs, gap: given }: Answer, gap: Gap): FetchError | undefined {
    if (!gap.isAbsence) return undefined;
    if (given === NO_ISSUER[method].gap) {
      const what =
        method === 'crl'
          ? ['ERR_CRL_SIGNATURE', 'a CRL']
          : ['ERR_OCSP_NO_ISSUER', 'an OCSP response'];
      return fetchError(what[0] ?? '', `there is no issuer to check ${what[1] ?? ''} against`);
    }
    const uris = [...new Set(needs.flatMap((need) => (need.isLacking ? need.uris : [])))];
    const uri = uris.find(isHttpUri);
    if (uri === undefined) {
      const methods = uris.length > 0 ? [method] : this.#options.methods;
      return noHttpUriError(methods.map((each) => WHAT[each]).join(' or '), uris);
    }
    if (method === 'ocsp') return fetchError('ERR_OCSP_STALE', `${uri} has no fresh response`, uri);
    if (gap.crl && gap.error !== constants.X509_V_ERR_DIFFERENT_CRL_SCOPE) {
      return fetchError('ERR_CRL_STALE', `no CRL at ${uris.join(', ')} is valid at that time`, uri);
    }
    const message = `the CRLs at ${uris.join(', ')} do not cover the certificate, or not every reason`;
    return fetchError('ERR_CRL_SCOPE', message, uri);
  }

  #skippedDeltas({ needs }: Status): FetchError[] {
    const skipped = needs.filter(({ kind, uris }) => kind === 'delta' && !uris.some(isHttpUri));
    return this.refresher.usesDeltas
      ? skipped.map(({ uris }) => noHttpUriError('delta CRL', uris))
      : [];
  }
}

/** The top of a chain that reaches no anchor can answer for itself only if it has issued itself. */
const selfPath = (cert: Certificate): Path | undefined =>
  cert.kind.isSelfSigned ? [cert, cert] : undefined;

const noIssuer = (error: number): Status => ({
  gap: { error, isAbsence: true },
  until: Infinity,
  needs: [],
});

const NO_ISSUER: Record<Method, Status> = {
  crl: noIssuer(constants.X509_V_ERR_UNABLE_TO_GET_CRL),
  ocsp: noIssuer(constants.X509_V_ERR_OCSP_VERIFY_NEEDED),
};
