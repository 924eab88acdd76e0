// Compares a connection's record with what is demanded now, and makes up for what it lacks.
import { setImmediate } from 'node:timers/promises';
import { inconclusive, judgeAll } from '../verify/judging.js';
import type { Descriptor } from '../verify/policy.js';
import type { Host } from '../verify/verification.js';
import type { VerifyError } from '../verify/verify-error.js';
import type { Connection } from './connection.js';
import {
  type Demands,
  isSameSettings,
  isSameTrust,
  shared,
  type VerificationRecord,
} from './record.js';
import { errorOf, recordedChain } from './recorded-chain.js';
import { reverify, soon } from './reverification.js';

/**
 * When the question is asked. A peer that is to be admitted must pass every check, and one that is
 * `open` stays unless there is evidence against it.
 */
export type Occasion = 'handshake' | 'resumption' | 'open';

/** Why the peer is refused, if it is. */
export type Outcome = VerifyError | undefined;

/** OpenSSL counts time in seconds, and some versions count the last one in. */
const LAST_SECOND = 1000;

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

/** What callbacks and policies learn through their waits. A call of `reverify` outdates it. */
interface Learnt {
  readonly epoch: number;
  readonly host: Host;
  readonly data: Map<unknown, unknown>;
}

class Recheck {
  readonly #connection: Connection;
  readonly #occasion: Occasion;
  /** The handshake that it is about. */
  readonly #handshake: number;
  readonly #waits: PromiseLike<unknown>[] = [];
  #learnt: Learnt | undefined;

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
    const learnt = this.#learnt;
    const outcome =
      lacking === 'all'
        ? this.#verify(record, now, learnt)
        : this.#judge(record, now, lacking, learnt.data);
    if (outcome !== undefined || this.#waits.length === 0) return outcome;
    // Through setImmediate, because microtasks also run in the middle of calls into libssl.
    return Promise.all(this.#waits.splice(0)).then(
      () => setImmediate().then(() => this.run()),
      (cause: unknown) => this.#onFailedWait(cause),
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
      // A chain that was let in though refused has nothing to lose by expiring.
      until: Math.min(record.facts.isAccepted ? record.until : Infinity, until),
      keepFresh: shared(keepFresh),
      reported: shared(isWhole || reported.length > 0 ? reported : record.reported),
      lacksEvidence: objection !== undefined || record.lacksEvidence === true,
    };
    return undefined;
  }

  #verify(record: VerificationRecord, now: Demands, { host, data }: Learnt): Outcome {
    const connection = this.#connection;
    const found = reverify(connection, record, now, host, this.#occasion === 'open');
    if ('refusal' in found) return found.refusal;
    this.#waits.push(...found.waits);
    if (host.isSuspended || found.record === undefined) return undefined;
    connection.record = found.record;
    // A callback that fails to answer must not hide what the policies know.
    return found.record.owed && this.#judge(found.record, now, now.policies.judges, data);
  }

  #onFailedWait(cause: unknown): Outcome {
    const connection = this.#connection;
    const { record } = connection;
    if (this.#occasion !== 'open' || !record) return errorOf(connection, inconclusive(cause));
    connection.record = { ...record, until: soon(record.until), lacksEvidence: true };
    const now = connection.demands;
    const { objection } = judgeAll(
      now.policies.judges,
      recordedChain(connection, record, new Map()),
    );
    return objection && !objection.isInconclusive ? errorOf(connection, objection) : undefined;
  }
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
