// One run of OpenSSL, the callbacks and the policies, on the peer of a finished handshake.
import type { CertHandle, Frame } from '../../binding.js';
import { constants } from '../base/constants.js';
import { native } from '../base/native.js';
import { excusing, excusingOutage, isLackOfEvidence } from '../verify/excuses.js';
import { type Host, Verification } from '../verify/verification.js';
import { refusalAt, toVerifyError, type VerifyError } from '../verify/verify-error.js';
import type { Connection } from './connection.js';
import { type Demands, isSameSettings, recordOf, type VerificationRecord } from './record.js';
import { handlesOf } from './recorded-chain.js';

/** With no record, the run has asked for time. */
type Found =
  | { readonly refusal: VerifyError }
  | { readonly record?: VerificationRecord; readonly waits: readonly PromiseLike<unknown>[] };

/** How soon an open connection is judged again after a check of the user's has failed to answer. */
const RETRY_DELAY = 60_000;

export const soon = (until: number): number =>
  Math.min(until > Date.now() ? until : Infinity, Date.now() + RETRY_DELAY);

/** Without the root, so that a root which has left the store gives the error that a handshake would. */
function issuersOf(connection: Connection, record: VerificationRecord): CertHandle[] {
  const issuers = handlesOf(connection, record).slice(1);
  const last = issuers.at(-1);
  if (!last || !record.facts.endsAtAnchor || connection.settings.dane) return issuers;
  const isRoot = native.certificateSubject(last).equals(native.certificateIssuer(last));
  return isRoot ? issuers.slice(0, -1) : issuers;
}

/** `next` with the chain that has just been built. What was waived at admission stays waived. */
function withNewChain(
  next: VerificationRecord,
  frame: Frame,
  { facts }: VerificationRecord,
): VerificationRecord {
  const { waived } = facts;
  return {
    ...next,
    facts: waived.length + next.facts.waived.length === 0 ? next.facts : { ...next.facts, waived },
    issuers: native.frameChainHandles(frame).slice(1),
  };
}

/** An open connection keeps the callbacks of its handshake, and is refused only on evidence. */
export function reverify(
  connection: Connection,
  record: VerificationRecord,
  now: Demands,
  host: Host,
  isOpen: boolean,
): Found {
  const { trust } = connection.context;
  const { settings } = isOpen ? record.demands : now;
  let lacksEvidence = false;
  const excuses = [
    ...(isOpen || isSameSettings(record.demands, now) ? [excusing(record.facts.waived)] : []),
    ...(isOpen ? [excusingOutage(() => (lacksEvidence = true))] : []),
  ];
  const [verify, certVerify] = [settings.verify ?? trust.verifyCallback, settings.certVerify];
  const checks = { verify, certVerify, policies: now.policies, excuses };
  const verification = new Verification(checks, trust.hooks, host, trust);

  function conclude(frame: Frame, refused: boolean): Found {
    const { thrown, reason, run } = verification;
    const error = native.frameError(frame);
    const isInconclusive =
      thrown !== undefined ||
      run.findings?.objection?.isInconclusive === true ||
      isLackOfEvidence(error);
    if (refused && !(isOpen && isInconclusive))
      return { refusal: toVerifyError(refusalAt(frame, error, trust, reason)) };
    if (host.isSuspended) return { waits: [] };
    // Another policy may yet bring evidence.
    const waits = run.findings?.waits ?? [];
    if (waits.length > 0) return { waits };

    const { callbackRevision } = connection.demands;
    const next = recordOf(verification, frame, true, { ...now, settings, callbackRevision });
    if (!refused) return { waits, record: { ...withNewChain(next, frame, record), lacksEvidence } };
    const hasFailed = error === constants.X509_V_ERR_APPLICATION_VERIFICATION;
    const { facts, issuers } = record;
    const until = hasFailed ? soon(next.until) : next.until;
    const { keepFresh } = next.keepFresh.length > 0 ? next : record;
    return { waits, record: { ...next, facts, issuers, until, keepFresh, lacksEvidence: true } };
  }

  let found: Found = { waits: [] };
  const outer = connection.reverification;
  connection.reverification = verification;
  try {
    native.connectionReverify(
      connection.handle,
      issuersOf(connection, record),
      verification,
      (frame, refused) => {
        found = conclude(frame, refused);
      },
    );
  } finally {
    connection.reverification = outer;
  }
  return found;
}
