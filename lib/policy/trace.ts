import { checkFunction, returnedBoolean } from '../base/arguments.js';
import { describeStep, type VerifyCallback, type VerifyStep } from '../core.js';
import { configured } from './configured.js';

/**
 * Reports each step to `listener`, with what `callback` decided. Without a callback, OpenSSL's
 * verdicts stand. `formatStep` makes a line of text of a step.
 *
 * @throws `ERR_INVALID_ARG_TYPE` unless both are functions.
 */
export function trace(
  listener: (step: VerifyStep) => unknown,
  callback: VerifyCallback = (preverifyOk) => preverifyOk,
): VerifyCallback {
  checkFunction('listener', listener);
  checkFunction('callback', callback);
  const traced: VerifyCallback = (preverifyOk, ctx) => {
    const step = describeStep(preverifyOk, ctx);
    let accepted = false;
    try {
      return (accepted = returnedBoolean('The verify callback', callback(preverifyOk, ctx)));
    } finally {
      listener({ ...step, accepted });
    }
  };
  return configured(['trace', callback], Object.assign(traced, { trial: callback.trial }));
}
