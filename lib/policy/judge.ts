// Makes a policy of a function that judges a finished chain, so that it fits a slot too.
import { isLastStep } from '../verify/policy-run.js';
import { type Definition, definePolicy, describe } from '../verify/policy.js';
import { demand, judgeNow } from '../verify/in-slot.js';
import type { VerifyCallback } from '../verify/store-context.js';
import type { CertVerifyPolicy } from './compose.js';

/** For the cert verify slot. Its `build` and `waive` apply there too. */
export function judgePolicy(definition: Omit<Definition, 'slot'>): CertVerifyPolicy {
  const policy: CertVerifyPolicy = (ctx, next = () => ctx.verifyCert()) => {
    demand(ctx, describe(policy, 'certVerify'));
    return definition.build ? definition.build(ctx, next) : next();
  };
  return definePolicy({ ...definition, slot: 'certVerify' }, policy);
}

/** For the verify slot, from a judge that reads nothing but the chain. It steers a path search. */
export function stepPolicy(
  definition: Pick<Definition, 'name' | 'configuration' | 'judge' | 'waive'>,
): VerifyCallback {
  const policy: VerifyCallback = (preverifyOk, ctx) => {
    const descriptor = describe(policy, 'verify');
    demand(ctx, descriptor);
    if (preverifyOk) return !isLastStep(preverifyOk, ctx) || judgeNow(ctx, descriptor);
    const waiver = definition.waive?.(ctx);
    return waiver === 'keep' || (waiver === 'clear' && ctx.waive());
  };
  return definePolicy({ ...definition, slot: 'verify', steers: true, trial: policy }, policy);
}
