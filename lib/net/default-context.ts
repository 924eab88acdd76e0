// One context for every TLS client of the thread.
import { checkOptions, invalidValue } from '../base/arguments.js';
import type { Forward } from '../base/forward.js';
import { guardAgents } from '../node/agent-pools.js';
import { type ClientRule, setClientRule } from '../node/every-client.js';
import { retireUndiciSockets } from '../node/undici-pools.js';
import { contextInternals } from '../ssl/context-state.js';
import { DefaultClient } from './default-client.js';
import { isOther, poolOfOthers, refuseOther, warningOfOthers } from './others.js';

/** The options of {@link setDefaultContext}. */
export interface DefaultContextOptions {
  /**
   * What becomes of a client that brings its own `ca` or `secureContext`, or turns verification
   * off: it is left alone, warned of once for each host, or fails with
   * `ERR_OUTSIDE_DEFAULT_CONTEXT`. Unset, `'allow'`.
   */
  others?: 'allow' | 'warn' | 'refuse' | undefined;
}

const OTHERS: readonly unknown[] = ['allow', 'warn', 'refuse'];

/** @internal Has `rule` decide about each client from now on, and retires what pools hold. */
export function setDefaultRule(rule: ClientRule | undefined): void {
  setClientRule(rule);
  guardAgents(poolOfOthers);
  retireUndiciSockets();
}

/**
 * Verifies every TLS client of this thread that brings no trust of its own under `context`, as
 * `tlsOptions` would: `https`, `http2`, the global `fetch`, and any library. Each keeps its own key,
 * certificate, ALPN and ciphers. Servers, and the clients of another `SslContext`, are untouched.
 * Null takes it back. No HTTP pool or TLS session from before the call serves a request after it.
 *
 * @throws `ERR_INVALID_ARG_TYPE` or `ERR_INVALID_ARG_VALUE` for a bad argument, and changes nothing.
 */
export function setDefaultContext(
  context: Forward['SslContext'] | null,
  options: DefaultContextOptions = {},
): void {
  const { others = 'allow' } = checkOptions('options', options, ['others']);
  if (!OTHERS.includes(others)) throw invalidValue('others', 'allow, warn or refuse', others);
  if (context === null) {
    setDefaultRule(undefined);
    return;
  }
  const state = contextInternals.argument('context', context);
  const warnOf = warningOfOthers(others === 'allow');
  setDefaultRule((request) => {
    if (!isOther(request)) return new DefaultClient(state);
    if (others === 'refuse') return refuseOther;
    warnOf(request.socket);
    return undefined;
  });
}
