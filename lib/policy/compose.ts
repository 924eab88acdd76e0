import { checkFunction, returnedBoolean } from '../base/arguments.js';
import type { CertVerifyCallback, StoreContext, VerifyCallback } from '../core.js';
import { checkSlot, definePolicy, describe, type Descriptor, type Slot } from '../verify/policy.js';
import { runAround } from '../verify/in-slot.js';

/**
 * A cert verify callback that runs the rest of the procedure through `next`. Used alone it gets no
 * `next`, and calls `ctx.verifyCert()`.
 */
export interface CertVerifyPolicy extends Pick<CertVerifyCallback, 'revision'> {
  (ctx: StoreContext, next?: () => boolean): boolean;
}

function describeAll(callbacks: readonly object[], slot: Slot): Descriptor[] {
  return callbacks.map((callback) => {
    checkSlot('callback', checkFunction('callback', callback), slot);
    return describe(callback, slot);
  });
}

function inOrder(callbacks: readonly VerifyCallback[]): VerifyCallback {
  return (preverifyOk, ctx) => {
    let verdict = preverifyOk;
    for (const callback of callbacks) {
      const answer = returnedBoolean('The verify callback', callback(verdict, ctx));
      if (verdict && !answer) return false;
      verdict = answer;
    }
    return verdict;
  };
}

/**
 * Runs verify callbacks in order, each with the verdict so far as its `preverifyOk`. Any of them can
 * waive an error. One that refuses what had passed has the last word.
 *
 * @throws `ERR_INVALID_ARG_TYPE` for a callback that is no function, and `ERR_INVALID_ARG_VALUE` for
 * a policy that is made for another slot.
 */
export function composeVerify(...callbacks: readonly VerifyCallback[]): VerifyCallback {
  const parts = describeAll(callbacks, 'verify');
  const trials = parts.flatMap(({ trial }) => trial ?? []);
  const trial = trials.length > 0 ? inOrder(trials) : undefined;
  return definePolicy(
    { name: 'composeVerify', slot: 'verify', configuration: callbacks, parts, trial },
    inOrder(callbacks),
  );
}

/**
 * Nests cert verify callbacks, the first outermost. For each, `ctx.verifyCert()` means `next`. If
 * one accepts and has called neither, those after it still run.
 *
 * @throws as {@link composeVerify} does.
 */
export function composeCertVerify(
  ...policies: readonly ((ctx: StoreContext, next: () => boolean) => boolean)[]
): CertVerifyPolicy {
  const parts = describeAll(policies, 'certVerify');
  const composed: CertVerifyPolicy = (ctx, last = () => ctx.verifyCert()) => {
    const runFrom = (index: number): boolean => {
      const policy = policies[index];
      if (policy === undefined) return last();
      const next = (): boolean => runFrom(index + 1);
      const [accepted, hasGoneOn] = runAround(ctx, policy, next);
      return accepted && !hasGoneOn && index + 1 < policies.length ? next() : accepted;
    };
    return runFrom(0);
  };
  const revision = (): string => parts.flatMap((part) => part.revision?.() ?? []).join();
  return definePolicy(
    { name: 'composeCertVerify', slot: 'certVerify', configuration: policies, parts, revision },
    composed,
  );
}
