// The verdict on a chain: the status of each certificate, and what is made of a missing one.
import { constants } from '../base/constants.js';
import type { FetchError } from '../download/reporter.js';
import { keepingAlive } from '../download/timing.js';
import type { FinishedChain, Judgement, Objection, Pass, Wait } from '../verify/judgement.js';
import { type Definition, describe } from '../verify/policy.js';
import { loanOf, type StoreContext } from '../verify/store-context.js';
import { AtHand, type CrlLookup, type Holdings, StoredCrls } from './at-hand.js';
import { type Answer, NO_ISSUER, skippedDeltas, worstGap } from './causes.js';
import { Pursuit } from './pursuit.js';
import type { Refresher } from './refresher/refresher.js';
import type { Source } from './refresher/source.js';
import { isPath } from './status/certificate.js';
import type { CrlRecord } from './status/crl-record.js';
import { excused } from './status/crl-status.js';
import type { Method, Need } from './status/status.js';

const { X509_V_ERR_CERT_REVOKED: REVOKED } = constants;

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

const needsOf = (answers: readonly Answer[]): Need[] =>
  answers.flatMap(({ status }) => status.needs);

const isFirm = ({ isInconclusive }: Objection): boolean => isInconclusive !== true;

function refusal(error: number, depth: number, cause?: Error, crl?: CrlRecord): Finding {
  return { verdict: 'refuse', error, depth, cause, crl, isInconclusive: true };
}

/** Made apart from the check, so that an open connection holds on to nothing else. */
const leaseOf = (refresher: Refresher, sources: readonly Source[]) => (): (() => void) =>
  refresher.lease(sources);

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

  /**
   * Notes that `policy` has passed the chain in its slot. That stands when another policy has the
   * chain judged again after a wait, where no verify callback could waive an error again.
   */
  settle(ctx: StoreContext, policy: object, pass: Pass): void {
    loanOf(ctx).lender.run.settle(describe(policy, 'certVerify'), pass);
    ctx.data.set(this.#options, pass);
  }

  judge(chain: FinishedChain): Judgement {
    const settled = chain.data.get(this.#options) as Pass | undefined;
    if (settled && !chain.isTrial) return settled;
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
      const revoked = answers.find(({ status }) => status.revocation);
      const good = answers.find(({ status }) => !status.revocation && !status.gap);
      // What is preferred to a good answer is still asked for.
      const wanted = revoked ? [revoked] : answers.slice(0, good && answers.indexOf(good) + 1);
      const { wait, obstacle } = isActive
        ? pursuit.advance(needsOf(wanted), needsOf(answers), !revoked && good !== undefined)
        : {};
      if (wait) {
        waits.push(wait);
        continue;
      }
      if (revoked?.status.revocation) {
        const { cause, crl, isFirm } = revoked.status.revocation;
        objections.push({ ...refusal(REVOKED, depth, cause, crl), isInconclusive: !isFirm });
      }
      if (good) {
        until = Math.min(until, good.status.until);
        crls[depth] = good.status.crls ?? [];
        if (refresher.usesDeltas) notes.push(...skippedDeltas(good.status));
        continue;
      }
      const worst = worstGap(wanted, this.#options.methods, pursuit, obstacle);
      if (worst === undefined) continue;
      const { gap, cause, isReported, isForgivable } = worst;
      const isForgiven = this.#options.isSoft && isForgivable;
      // A refusal says by itself that it could not wait.
      const isNews =
        !isReported && !revoked && (isForgiven || cause?.code !== 'ERR_CANNOT_SUSPEND');
      if (cause && isNews) notes.push(cause);
      if (isForgiven) continue;
      objections.push(refusal(gap.error, depth, cause, gap.crl));
      if (gap.hidesRevocation) objections.push(refusal(REVOKED, depth, undefined, gap.crl));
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

  /** In order of preference. A method with neither evidence nor an address is left out. */
  #answersAt(depth: number, atHand: AtHand): Answer[] {
    const certs = atHand.certs.slice(depth);
    const [cert] = certs;
    if (cert === undefined) return [];
    // The top of a chain that reaches no anchor has an issuer only if it has issued itself.
    if (!isPath(certs) && cert.kind.isSelfSigned) certs.push(cert);
    if (this.#isOcspAlone) {
      const isTop = depth === atHand.certs.length - 1;
      const isExempt = depth > 0 ? isTop || cert.ocspUris.length === 0 : isTop && isPath(certs);
      if (isExempt) return [{ method: 'ocsp', status: { until: Infinity, needs: [] } }];
    }
    const answers: Answer[] = [];
    for (const method of this.#options.methods) {
      // Beside a good answer only a revocation matters, and no response can be at hand yet.
      const isMoot = method === 'ocsp' && !this.refresher.mayHaveResponses;
      if (isMoot && answers.some(({ status }) => !status.gap)) continue;
      const status = isPath(certs) ? atHand.statusOf(certs, method) : NO_ISSUER[method];
      answers.push({ method, status: excused(cert, status) });
    }
    const telling = answers.filter(
      ({ status: { gap, revocation, needs } }) =>
        !gap || (revocation ?? gap.crl) || needs.length > 0,
    );
    if (telling.length > 0 || this.#isOcspAlone) return telling.length > 0 ? telling : answers;
    return answers.filter(({ method }) => method === 'crl');
  }
}
