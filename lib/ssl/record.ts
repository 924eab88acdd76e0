// What a verification leaves. Admission, the session, the verdict event and reverify all read it.
import type { CertHandle, Frame } from '../../binding.js';
import { native } from '../base/native.js';
import type { Objection } from '../verify/judgement.js';
import type { Findings } from '../verify/judging.js';
import type { Waiver } from '../verify/policy-run.js';
import type { PolicySet } from '../verify/policy-set.js';
import type { Descriptor } from '../verify/policy.js';
import type { Verification } from '../verify/verification.js';
import type { Settings } from './settings.js';

/** All that a connection asks of its peer's chain at one moment. */
export interface Demands {
  readonly settings: Settings;
  /** The history of the connection's parameters. */
  readonly params: string;
  /** The version of its context's store. */
  readonly trust: string;
  readonly policies: PolicySet;
  /** The revision of the cert verify callback. */
  readonly callbackRevision: string;
  /** How often `reverify` has been called. */
  readonly epoch: number;
}

/** What OpenSSL found, as `FinishedChain` has it. */
export interface ChainFacts {
  readonly endsAtAnchor: boolean;
  readonly isAccepted: boolean;
  readonly isProven: boolean;
  readonly waived: readonly Waiver[];
}

export interface VerificationRecord {
  /** What it ran under. */
  readonly demands: Demands;
  readonly facts: ChainFacts;
  /** The chain above the peer, unless it is the one that the addon has kept from the handshake. */
  readonly issuers: readonly CertHandle[] | undefined;
  /** The policies that have yet to pass, and what they are waiting for. */
  readonly owed: { judges: readonly Descriptor[]; data: Map<unknown, unknown> } | undefined;
  /** The revision of the policies when they last judged. */
  readonly revision: string;
  /** When the first certificate or piece of evidence expires, in milliseconds since 1970. */
  readonly until: number;
  readonly keepFresh: readonly (() => () => void)[];
  readonly reported: readonly Objection[];
  /** The connection stays open, but a new one would be refused. */
  readonly lacksEvidence?: boolean;
}

export const NONE: readonly never[] = [];

// Most records then share their facts and their empty lists.
const FLAWLESS: ChainFacts = { endsAtAnchor: true, isAccepted: true, isProven: true, waived: NONE };

export function shared<T>(list: readonly T[]): readonly T[] {
  return list.length === 0 ? NONE : list;
}

function factsOf({ run }: Verification, frame: Frame, isAccepted: boolean): ChainFacts {
  const endsAtAnchor = run.endsAtAnchor(frame);
  const isProven = isAccepted && run.isProven;
  return isProven && endsAtAnchor
    ? FLAWLESS
    : { endsAtAnchor, isAccepted, isProven, waived: run.waived };
}

export function recordOf(
  verification: Verification,
  frame: Frame,
  isAccepted: boolean,
  demands: Demands,
): VerificationRecord {
  const { policies, demanded } = verification.run;
  const findings: Partial<Findings> = verification.run.findings ?? {};
  const { waits, until = Infinity, keepFresh = NONE, reported = NONE } = findings;
  const isOwing = waits ? waits.length > 0 : policies.judges.length > 0;
  const judges = (): Descriptor[] => [...policies.judges, ...(isAccepted ? demanded.keys() : [])];
  return {
    demands,
    facts: factsOf(verification, frame, isAccepted),
    issuers: undefined,
    owed: isOwing ? { judges: judges(), data: verification.data } : undefined,
    revision: policies.revision,
    until: Math.min(until, native.frameExpiry(frame) * 1000),
    keepFresh: shared(keepFresh),
    reported: shared(reported),
  };
}

/** Whether OpenSSL would be asked the same under both. */
export function isSameTrust(then: Demands, now: Demands): boolean {
  return (
    then.trust === now.trust &&
    then.policies === now.policies &&
    then.callbackRevision === now.callbackRevision &&
    then.epoch === now.epoch
  );
}

/** The mode is no part of this: it says what follows from a verdict. */
export function isSameSettings(then: Demands, now: Demands): boolean {
  const names = ['verify', 'certVerify', 'securityLevel'] as const;
  return (
    then.params === now.params && names.every((name) => then.settings[name] === now.settings[name])
  );
}
