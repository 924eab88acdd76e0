// The `ca` in `tlsOptions`: text that holds no certificate, and names whose options these are.
import { hash, randomUUID } from 'node:crypto';
import type { ContextState } from '../ssl/context-state.js';

export const MARK = 'openssl-verify: no certificate here; the trust is in secureContext';

const AGENT = 'agent';

const ids = new WeakMap<ContextState, string>();

function idOf(context: ContextState): string {
  const id = ids.get(context) ?? randomUUID();
  ids.set(context, id);
  return id;
}

/** It changes with the context, so that a pool has nothing older for those who read it anew. */
export function contextMarker(context: ContextState): string {
  return `${MARK} ${idOf(context)} ${hash('sha256', context.version, 'base64url')}\n`;
}

export function agentMarker(): string {
  return `${MARK} ${AGENT} ${randomUUID()}\n`;
}

/** A library may have put it in a list, or made bytes of it. */
function isMarkerOf(ca: unknown, owner: string): boolean {
  const list: unknown[] = Array.isArray(ca) ? ca : [ca];
  const [only] = list;
  if (list.length !== 1 || (typeof only !== 'string' && !Buffer.isBuffer(only))) return false;
  const text = only.toString();
  return text.startsWith(`${MARK} ${owner} `) && !text.includes('-----BEGIN');
}

/** Whether `ca` came with the `tlsOptions` of `context`, or with the options of one of our agents. */
export function isOwnMarker(ca: unknown, context: ContextState): boolean {
  return isMarkerOf(ca, idOf(context)) || isMarkerOf(ca, AGENT);
}
