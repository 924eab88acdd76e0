// What a policy can ask of the verification while it runs in a callback's slot.
import { returnedBoolean } from '../base/arguments.js';
import type { FinishedChain } from './judgement.js';
import type { Descriptor } from './policy.js';
import { type Lender, loanOf, type StoreContext, storeContextInternals } from './store-context.js';

/** From a slot: has `policy` judge the chain when the verification ends, whatever happens until then. */
export function demand(ctx: StoreContext, policy: Descriptor): void {
  storeContextInternals.argument('ctx', ctx).lender.run.demand(policy);
}

/** Has `policy` judge the chain as it stands. A refusal is final. */
export function judgeNow(ctx: StoreContext, policy: Descriptor): boolean {
  const { lender, frame } = loanOf(ctx);
  return lender.run.judgeEarly(ctx, frame, policy);
}

/** The chain as a policy that judges would see it, once `verifyCert` has accepted it. */
export function finishedChainOf(ctx: StoreContext): FinishedChain {
  const { lender, frame } = loanOf(ctx);
  return lender.run.chainOf(frame, true);
}

/**
 * Runs a cert verify callback for which `ctx.verifyCert()` means `next`. Gives its answer, and
 * whether it has gone on.
 */
export function runAround(
  ctx: StoreContext,
  callback: (ctx: StoreContext, next: () => boolean) => unknown,
  next: () => boolean,
): [accepted: boolean, hasGoneOn: boolean] {
  const { lender } = storeContextInternals.argument('ctx', ctx);
  const meaning = <T>(wanted: Lender['next'], action: () => T): T => {
    const before = lender.next;
    lender.next = wanted;
    try {
      return action();
    } finally {
      lender.next = before;
    }
  };
  const outer = lender.next;
  let hasGoneOn = false;
  const goOn = (): boolean => {
    hasGoneOn = true;
    return meaning(outer, next);
  };
  const answer = meaning(goOn, () => callback(ctx, goOn));
  return [returnedBoolean('The cert verify callback', answer), hasGoneOn];
}
