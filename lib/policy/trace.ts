import { checkFunction, returnedBoolean } from '../base/arguments.js';
import type { VerifyCallback, VerifyStep } from '../core.js';
import { checkSlot, definePolicy, describe, type Descriptor } from '../verify/policy.js';
import { observeStep } from '../verify/step.js';

/**
 * Reports each step to `listener`, with what `callback` decided. Without a callback, OpenSSL's
 * verdicts stand. `formatStep` makes a line of text of a step.
 *
 * @throws `ERR_INVALID_ARG_TYPE` unless both are functions.
 */
export function trace(
  listener: (step: VerifyStep) => unknown,
  callback?: VerifyCallback,
  ...surplus: never[]
): VerifyCallback {
  checkSlot('listener', checkFunction('listener', listener), undefined);
  if (callback !== undefined)
    checkSlot('callback', checkFunction('callback', callback), 'verify', surplus);
  const observer: Descriptor = { name: 'trace', id: 'trace', slot: 'verify', observe: listener };
  const inner = callback && describe(callback, 'verify');
  const traced: VerifyCallback = (preverifyOk, ctx) => {
    const decide = (): boolean =>
      callback ? returnedBoolean('The verify callback', callback(preverifyOk, ctx)) : preverifyOk;
    return observeStep(preverifyOk, ctx, decide, listener);
  };
  const parts = inner ? [observer, inner] : [observer];
  return definePolicy(
    { name: 'trace', slot: 'verify', configuration: [callback], parts, trial: inner?.trial },
    traced,
  );
}
