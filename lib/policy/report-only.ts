import { invalidValue } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import type { Policy } from '../core.js';
import { type FinishedChain, type Judgement, PASS } from '../verify/judgement.js';
import { ask, askAboutStaple, inconclusive } from '../verify/judging.js';
import { checkPolicies, checkSlot, definePolicy, type Descriptor } from '../verify/policy.js';
import { demand } from '../verify/in-slot.js';
import type { CertVerifyPolicy } from './compose.js';

/** The longest that a peer is kept waiting for a report. */
const MAX_WAIT = 15_000;

/** When the waiting began, or why it has ended without an answer. */
type Patience = { readonly since: number } | { readonly failure: unknown };

function asReport(judgement: Judgement): Judgement {
  if (judgement.verdict === 'wait') return judgement;
  // Not its `until`, which would end sessions.
  const reported = judgement.verdict === 'refuse' ? judgement : judgement.reported;
  return { ...PASS, keepFresh: judgement.keepFresh, reported };
}

/** A wait that fails, or outlasts the handshake, would refuse the peer. */
function report(policy: Descriptor, chain: FinishedChain): Judgement {
  const { data, timeout } = chain;
  const patience = (data.get(policy) as Patience | undefined) ?? { since: performance.now() };
  if ('failure' in patience) return asReport(inconclusive(patience.failure));
  const judgement = ask(policy, chain);
  if (judgement.verdict !== 'wait') return asReport(judgement);
  data.set(policy, patience);
  const left = patience.since + Math.min(MAX_WAIT, timeout / 2) - performance.now();
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise((_, reject) => {
    timer = setTimeout(
      () => {
        reject(codedError('ERR_REPORT_TIMEOUT', `${policy.name} gave no answer in time`));
      },
      Math.max(left, 0),
    );
    if (chain.ssl) timer.unref();
  });
  const until = Promise.race([judgement.until, late])
    .catch((failure: unknown) => data.set(policy, { failure }))
    .finally(() => {
      clearTimeout(timer);
    });
  return { verdict: 'wait', until };
}

/** Keeps only the roles that judge: one that builds could refuse, and one that waives would loosen. */
function reporting(policy: Descriptor): Descriptor {
  const { name, id, judge, staple, revision, sources } = policy;
  return {
    name: `reportOnly(${name})`,
    id: `reportOnly ${id}`,
    slot: 'certVerify',
    ...(judge && { judge: (chain) => report(policy, chain) }),
    ...(staple && { staple: (ssl, response) => asReport(askAboutStaple(staple, ssl, response)) }),
    ...(sources && { sources }),
    revision,
  };
}

/**
 * Runs a policy that judges, and refuses nobody for it. What it would have refused is `reported`, on
 * the channel `openssl-verify:verdict` and in the result of `verify`. It waives nothing.
 *
 * @throws `ERR_INVALID_ARG_VALUE` for a policy that judges nothing, such as `waive`.
 */
export function reportOnly(policy: Policy, ...surplus: never[]): CertVerifyPolicy {
  checkSlot('policy', null, undefined, surplus);
  const parts = checkPolicies('reportOnly', [policy])
    .filter(({ judge, staple }) => judge ?? staple)
    .map(reporting);
  if (parts.length === 0) throw invalidValue('policy', 'one that judges, such as pin()', policy);
  const callback: CertVerifyPolicy = (ctx, next = () => ctx.verifyCert()) => {
    for (const part of parts) if (part.judge) demand(ctx, part);
    return next();
  };
  // A staple has no place in the cert verify slot.
  const slot = parts.every(({ judge }) => judge) ? 'certVerify' : undefined;
  return definePolicy({ name: 'reportOnly', slot, configuration: [policy], parts }, callback);
}
