import type { VerifyCallback } from '../core.js';

/** Lets a path search ask `callback` itself about paths that may not decide. */
export function withoutSideEffects(callback: VerifyCallback): VerifyCallback {
  return Object.assign(callback, { trial: callback });
}
