import { checkFunction, returnedBoolean } from '../base/arguments.js';
import type { CertVerifyCallback, StoreContext, VerifyCallback } from '../core.js';
import { configured, withRevision } from './configured.js';

/**
 * A cert verify callback that runs the rest of the procedure through `next`. Used alone it gets no
 * `next`, and calls `ctx.verifyCert()`.
 */
export interface CertVerifyPolicy extends Pick<CertVerifyCallback, 'revision'> {
  (ctx: StoreContext, next?: () => boolean): boolean;
}

function checkAll(callbacks: readonly unknown[]): void {
  for (const callback of callbacks) checkFunction('callback', callback);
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
 * @throws `ERR_INVALID_ARG_TYPE` for a callback that is no function.
 */
export function composeVerify(...callbacks: readonly VerifyCallback[]): VerifyCallback {
  checkAll(callbacks);
  const trials = callbacks.flatMap(({ trial }) => trial ?? []);
  const trial = trials.length > 0 ? inOrder(trials) : undefined;
  return configured(['composeVerify', ...callbacks], Object.assign(inOrder(callbacks), { trial }));
}

/**
 * Nests cert verify callbacks, the first outermost. One that ignores `next` must come last.
 *
 * @throws `ERR_INVALID_ARG_TYPE` for a policy that is no function.
 */
export function composeCertVerify(
  ...policies: readonly ((ctx: StoreContext, next: () => boolean) => boolean)[]
): CertVerifyPolicy {
  checkAll(policies);
  const composed: CertVerifyPolicy = (ctx, last = () => ctx.verifyCert()) => {
    const runFrom = (index: number): boolean => {
      const policy = policies[index];
      if (policy === undefined) return last();
      const answer = policy(ctx, () => runFrom(index + 1));
      return returnedBoolean('The cert verify callback', answer);
    };
    return runFrom(0);
  };
  const revised = policies.filter((policy) => 'revision' in policy);
  withRevision(composed, () => revised.map(({ revision }) => String(revision)).join());
  return configured(['composeCertVerify', ...policies], composed);
}
