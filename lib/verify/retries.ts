// A verification outside a handshake, run again for as long as it asks for time.
import { setImmediate } from 'node:timers/promises';
import type { Host, Verification } from './verification.js';

/** The last attempt, and what failed if it was still waiting. */
export type LastAttempt<Outcome> = [Outcome, Verification, failure?: ErrorOptions];

export async function withRetries<Outcome>(
  base: Omit<Host, 'isSuspended' | 'retryAfter'>,
  attempt: (host: Host) => [Outcome, Verification],
): Promise<LastAttempt<Outcome>> {
  const waits: PromiseLike<unknown>[] = [];
  const host: Host = {
    ...base,
    get isSuspended() {
      return waits.length > 0;
    },
    retryAfter: (until) => waits.push(until),
  };
  for (;;) {
    const [outcome, verification] = attempt(host);
    if (verification.isRejected || !host.isSuspended) return [outcome, verification];
    try {
      await Promise.all(waits.splice(0));
    } catch (cause) {
      return [outcome, verification, { cause }];
    }
    // Or a callback that keeps retrying would starve the event loop.
    await setImmediate();
  }
}
