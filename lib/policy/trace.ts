import { checkFunction, returnedBoolean } from '../base/arguments.js';
import { describeStep, type VerifyCallback, type VerifyStep } from '../core.js';
import { configured } from './configured.js';

/**
 * Reports each step to `listener`, with what `callback` decided. Without a callback, OpenSSL's
 * verdicts stand. `formatStep` makes a line of text of a step.
 */
export function trace(
  listener: (step: VerifyStep) => unknown,
  callback: VerifyCallback = (preverifyOk) => preverifyOk,
): VerifyCallback {
  checkFunction('listener', listener);
  checkFunction('callback', callback);
  return configured(['trace', callback], (preverifyOk, ctx) => {
    const step = describeStep(preverifyOk, ctx);
    let accepted = false;
    try {
      return (accepted = returnedBoolean('The verify callback', callback(preverifyOk, ctx)));
    } finally {
      listener({ ...step, accepted });
    }
  });
}
