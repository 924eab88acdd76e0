// Shows a finished chain to the policies that judge, and sums up what they say.
import type { X509Certificate } from 'node:crypto';
import type { CertHandle } from '../../binding.js';
import { disregard } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { codedError } from '../base/errors.js';
import { native } from '../base/native.js';
import { toCertificate } from '../x509/certificate.js';
import { type FinishedChain, type Judgement, type Objection, objection } from './judgement.js';
import type { Descriptor } from './policy.js';

export interface Findings {
  /** The first that rests on evidence, or else the first. */
  objection: Objection | undefined;
  /** The policy that made it. */
  objector: Descriptor | undefined;
  /** The chain is to be judged again once these fulfil. */
  readonly waits: PromiseLike<unknown>[];
  /** When the first evidence runs out, in milliseconds since 1970. */
  until: number;
  readonly keepFresh: (() => () => void)[];
  readonly reported: Objection[];
}

export function finishedChain(
  fields: Omit<FinishedChain, 'certs' | 'untrusted'>,
  readUntrusted: () => readonly CertHandle[],
): FinishedChain {
  let certs: X509Certificate[] | undefined;
  return {
    ...fields,
    get certs() {
      return (certs ??= fields.handles.map((cert) => toCertificate(native.certificateDer(cert))));
    },
    get untrusted() {
      return readUntrusted();
    },
  };
}

/** A refusal that says nothing against the peer: the check could not be made. */
export function inconclusive(cause: unknown): Objection {
  const error = constants.X509_V_ERR_APPLICATION_VERIFICATION;
  return { ...objection(error, 0, cause), isInconclusive: true };
}

/** Never throws, and never waits where `chain` cannot. */
export function ask(policy: Descriptor, chain: FinishedChain): Judgement {
  try {
    const judgement = policy.judge?.(chain) ?? inconclusive(undefined);
    if (judgement.verdict !== 'wait' || chain.canWait) return judgement;
    disregard(judgement.until);
    const where = chain.ssl ? 'a bare secureContext cannot wait' : 'verify cannot; use verifyAsync';
    return inconclusive(
      codedError('ERR_CANNOT_SUSPEND', `${policy.name} needs time, and ${where}`),
    );
  } catch (cause) {
    return inconclusive(cause);
  }
}

/** Never throws. A handshake cannot wait once the staple has come. */
export function askAboutStaple(
  staple: NonNullable<Descriptor['staple']>,
  ...evidence: Parameters<typeof staple>
): Judgement {
  try {
    const judgement = staple(...evidence);
    return judgement.verdict === 'wait' ? inconclusive(undefined) : judgement;
  } catch (cause) {
    return inconclusive(cause);
  }
}

export function noFindings(): Findings {
  return {
    objection: undefined,
    objector: undefined,
    waits: [],
    until: Infinity,
    keepFresh: [],
    reported: [],
  };
}

export function note(findings: Findings, policy: Descriptor, judgement: Judgement): void {
  if (judgement.verdict === 'wait') {
    disregard(judgement.until);
    findings.waits.push(judgement.until);
    return;
  }
  if (judgement.keepFresh) findings.keepFresh.push(judgement.keepFresh);
  if (judgement.verdict === 'pass') {
    findings.until = Math.min(findings.until, judgement.until ?? Infinity);
    if (judgement.reported) findings.reported.push(judgement.reported);
  } else if (!findings.objection || !judgement.isInconclusive) {
    findings.objection = judgement;
    findings.objector = policy;
  }
}

/** Goes on past a wait or a lack of evidence, since another policy may have evidence. */
export function judgeAll(judges: Iterable<Descriptor>, chain: FinishedChain): Findings {
  const findings = noFindings();
  for (const policy of judges) {
    note(findings, policy, ask(policy, chain));
    if (findings.objection && !findings.objection.isInconclusive) break;
  }
  return findings;
}
