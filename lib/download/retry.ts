// What a policy needs to wait in a verification, in a handshake or outside one.
import type { StoreContext } from '../core.js';
import { keepingAlive } from './timing.js';

/** The state of `owner` in this verification, kept across its retries. */
export function stateOf<State>(ctx: StoreContext, owner: object, create: () => State): State {
  const { data } = ctx;
  if (!data.has(owner)) data.set(owner, create());
  return data.get(owner) as State;
}

/** Verifies again after `downloads`. A handshake keeps the process alive by itself, until it ends. */
export function retryAfter(ctx: StoreContext, downloads: Promise<unknown>): false {
  ctx.retryVerify(ctx.ssl === null ? keepingAlive(downloads) : downloads);
  return false;
}

/** Refuses with `cause`, unless there is none or a callback has asked for a retry. */
export function refuse(ctx: StoreContext, error: number, cause: Error | undefined): false {
  return cause === undefined || ctx.wantRetryVerify ? false : ctx.reject(error, cause);
}
