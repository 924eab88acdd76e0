// Compares a connection's record with what is demanded now, and makes up for what it lacks.
import { setImmediate } from 'node:timers/promises';
import type { CertHandle, Frame } from '../../binding.js';
import { constants } from '../base/constants.js';
import { native } from '../base/native.js';
import { excusing, excusingOutage, isLackOfEvidence } from '../verify/excuses.js';
import { inconclusive, judgeAll } from '../verify/judging.js';
import type { Descriptor } from '../verify/policy.js';
import { type Host, Verification } from '../verify/verification.js';
import { refusalAt, toVerifyError, type VerifyError } from '../verify/verify-error.js';
import type { Connection } from './connection.js';
import { errorOf, handlesOf, recordedChain } from './recorded-chain.js';
import {
  type Demands,
  isSameSettings,
  isSameTrust,
  recordOf,
  shared,
  type VerificationRecord,
} from './record.js';

/**
 * When the question is asked. A peer that is to be admitted must pass every check, and one that is
 * `open` stays unless there is evidence against it.
 */
export type Occasion = 'handshake' | 'resumption' | 'open';

/** Why the peer is refused, if it is. */
export type Outcome = VerifyError | undefined;

/** OpenSSL counts time in seconds, and some versions count the last one in. */
const LAST_SECOND = 1000;

/** How soon an open connection is judged again after a check of the user's has failed to answer. */
const RETRY_DELAY = 60_000;

/** When `record` stops being good for an open connection. */
export const dueAt = (record: VerificationRecord): number => record.until + LAST_SECOND;

/** What has to run before `record` covers `now`: OpenSSL and all the rest, some judges, or nothing. */
function shortfall(
  connection: Connection,
  record: VerificationRecord,
  now: Demands,
  occasion: Occasion,
): 'all' | readonly Descriptor[] {
  const { demands: then, facts } = record;
  const { judges } = now.policies;
  const { trust } = connection.context;
  const hasCallbacks = Boolean(
    then.settings.verify ?? then.settings.certVerify ?? trust.verifyCallback ?? trust.hooks,
  );
  const isOutdated =
    !isSameTrust(then, now) ||
    // Settings that change after admission are for a later handshake.
    (occasion === 'open' ? Date.now() > dueAt(record) : !isSameSettings(then, now)) ||
    // Or a peer that a callback has had closed could come back at once.
    (occasion === 'resumption' && connection.reverifies && hasCallbacks);
  if (facts.isAccepted ? isOutdated : occasion !== 'open' && !connection.isLenient) return 'all';
  if (record.owed) return [...new Set([...record.owed.judges, ...judges])];
  if (isOutdated) return judges;
  if (record.revision === now.policies.revision) return [];
  // Evidence that a policy in the slot keeps fresh is asked for only when that policy runs.
  return now.callbackRevision && facts.isAccepted
    ? 'all'
    : judges.filter(({ revision }) => revision);
}

/** Whether the record covers all that is demanded now. */
export function isCovered(connection: Connection, occasion: Occasion): boolean {
  const { record } = connection;
  if (record === undefined) return true;
  const lacking = shortfall(connection, record, connection.demands, occasion);
  return lacking !== 'all' && lacking.length === 0;
}

class Recheck {
  readonly #connection: Connection;
  readonly #occasion: Occasion;
  /** The handshake that it is about. */
  readonly #handshake: number;
  readonly #waits: PromiseLike<unknown>[] = [];
  /** What the policies learn through their waits. A call of `reverify` outdates it. */
  #learnt: { epoch: number; host: Host; data: Map<unknown, unknown> } | undefined;

  constructor(connection: Connection, occasion: Occasion) {
    this.#connection = connection;
    this.#occasion = occasion;
    this.#handshake = connection.handshakes;
  }

  run(): Outcome | Promise<Outcome> {
    const connection = this.#connection;
    const { record } = connection;
    // A later handshake has an admission of its own.
    if (!record || connection.isClosed || connection.handshakes !== this.#handshake)
      return undefined;
    const now = connection.demands;
    const lacking = shortfall(connection, record, now, this.#occasion);
    if (this.#learnt?.epoch !== now.epoch) {
      const data = record.demands.epoch === now.epoch ? record.owed?.data : undefined;
      this.#learnt = {
        epoch: now.epoch,
        host: this.#newHost(),
        data: data ?? new Map<unknown, unknown>(),
      };
    }
    const { host, data } = this.#learnt;
    const outcome =
      lacking === 'all' ? this.#verify(record, now, host) : this.#judge(record, now, lacking, data);
    if (outcome !== undefined || this.#waits.length === 0) return outcome;
    // Through setImmediate, because microtasks also run in the middle of calls into libssl.
    return Promise.all(this.#waits.splice(0)).then(
      () => setImmediate().then(() => this.run()),
      (cause: unknown) =>
        this.#occasion === 'open' ? undefined : errorOf(connection, inconclusive(cause)),
    );
  }

  #newHost(): Host {
    const [connection, waits] = [this.#connection, this.#waits];
    return {
      ssl: connection.ssl,
      timeout: connection.timeout,
      get isSuspended() {
        return waits.length > 0;
      },
      retryAfter: (until) => waits.push(until),
      enter: (callback) => connection.run(callback),
    };
  }

  #judge(
    record: VerificationRecord,
    now: Demands,
    judges: readonly Descriptor[],
    data: Map<unknown, unknown>,
  ): Outcome {
    const connection = this.#connection;
    const chain = recordedChain(connection, record, data);
    const { objection, waits, until, keepFresh, reported } = connection.run(() =>
      judgeAll(judges, chain),
    );
    if (objection && !(objection.isInconclusive && this.#occasion === 'open'))
      return errorOf(connection, objection);
    this.#waits.push(...waits);
    if (waits.length > 0) return undefined;
    const isWhole = now.policies.judges.every((policy) => judges.includes(policy));
    connection.record = {
      ...record,
      demands: { ...now, settings: record.demands.settings },
      owed: undefined,
      revision: now.policies.revision,
      until: Math.min(
        Date.now() > dueAt(record) && !record.facts.isAccepted ? Infinity : record.until,
        until,
      ),
      keepFresh: shared(keepFresh),
      reported: shared(isWhole || reported.length > 0 ? [...reported] : record.reported),
      lacksEvidence: objection !== undefined || record.lacksEvidence === true,
    };
    return undefined;
  }

  #verify(record: VerificationRecord, now: Demands, host: Host): Outcome {
    const connection = this.#connection;
    const isOpen = this.#occasion === 'open';
    const { trust } = connection.context;
    const demands = isOpen ? { ...now, settings: record.demands.settings } : now;
    let lacksEvidence = false;
    const excuses = [
      ...(isOpen || isSameSettings(record.demands, now) ? [excusing(record.facts.waived)] : []),
      ...(isOpen ? [excusingOutage(() => (lacksEvidence = true))] : []),
    ];
    const { verify, certVerify } = demands.settings;
    const checks = {
      verify: verify ?? trust.verifyCallback,
      certVerify,
      policies: now.policies,
      excuses,
    };
    const verification = new Verification(checks, trust.hooks, host, trust);

    let outcome: Outcome;
    const end = (frame: Frame, refused: boolean): void => {
      if (!refused && host.isSuspended) return;
      const error = native.frameError(frame);
      const { thrown, reason, run } = verification;
      const isUnanswered = thrown !== undefined || run.findings?.objection?.isInconclusive === true;
      if (refused && !(isOpen && (isUnanswered || isLackOfEvidence(error)))) {
        outcome = toVerifyError(refusalAt(frame, error, trust, reason));
        return;
      }
      // An open connection goes on waiting for a policy that may yet bring evidence.
      this.#waits.push(...(run.findings?.waits ?? []));
      if (host.isSuspended) return;
      const next = recordOf(verification, frame, true, {
        ...demands,
        callbackRevision: connection.demands.callbackRevision,
      });
      const isFailure = refused && error === constants.X509_V_ERR_APPLICATION_VERIFICATION;
      const kept = refused
        ? record
        : {
            facts: { ...next.facts, waived: record.facts.waived },
            issuers: native.frameChainHandles(frame).slice(1),
          };
      connection.record = {
        ...next,
        facts: next.facts.isProven && record.facts.isProven && !refused ? next.facts : kept.facts,
        issuers: kept.issuers,
        owed: undefined,
        until: Math.min(next.until, isFailure ? Date.now() + RETRY_DELAY : Infinity),
        keepFresh: run.findings ? next.keepFresh : record.keepFresh,
        lacksEvidence: lacksEvidence || refused,
      };
    };
    const outer = connection.reverification;
    connection.reverification = verification;
    try {
      native.connectionReverify(
        connection.handle,
        issuersOf(connection, record),
        verification,
        end,
      );
    } finally {
      connection.reverification = outer;
    }
    return outcome;
  }
}

/** Without the root, so that a root which has left the store gives the error that a handshake would. */
function issuersOf(connection: Connection, record: VerificationRecord): CertHandle[] {
  const issuers = handlesOf(connection, record).slice(1);
  const last = issuers.at(-1);
  if (!last || !record.facts.endsAtAnchor || connection.settings.dane) return issuers;
  const isRoot = native.certificateSubject(last).equals(native.certificateIssuer(last));
  return isRoot ? issuers.slice(0, -1) : issuers;
}

/** Runs whatever the record lacks, and brings it up to date. It neither throws nor rejects. */
export function recheck(connection: Connection, occasion: Occasion): Outcome | Promise<Outcome> {
  if (isCovered(connection, occasion)) return undefined;
  const fail = (cause: unknown): Outcome => errorOf(connection, inconclusive(cause));
  try {
    const outcome = new Recheck(connection, occasion).run();
    return outcome instanceof Promise ? outcome.catch(fail) : outcome;
  } catch (cause) {
    return fail(cause);
  }
}
