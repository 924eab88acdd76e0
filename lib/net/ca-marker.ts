// The `ca` in `tlsOptions`: text that holds no certificate, and names whose options these are.
import { hash, randomUUID } from 'node:crypto';
import type tls from 'node:tls';
import { isUnset } from '../base/arguments.js';
import { aliasIdOf } from '../node/socket-hook.js';
import type { ContextState } from '../ssl/context-state.js';

export const MARK = 'openssl-verify: no certificate here; the trust is in secureContext';

const AGENT = 'agent';

interface Trust {
  readonly ca?: unknown;
  readonly secureContext?: unknown;
}

const ids = new WeakMap<ContextState, string>();

function idOf(context: ContextState): string {
  const id = ids.get(context) ?? randomUUID();
  ids.set(context, id);
  return id;
}

const prefixOf = (owner: string, alias: unknown): string =>
  `${MARK} ${owner} ${aliasIdOf(alias) ?? '?'}`;

/** It changes with the context, so that a pool has nothing older for those who read it anew. */
export function contextMarker(context: ContextState, alias: tls.SecureContext): string {
  return `${prefixOf(idOf(context), alias)} ${hash('sha256', context.version, 'base64url')}\n`;
}

export function agentMarker(alias: tls.SecureContext): string {
  return `${prefixOf(AGENT, alias)}\n`;
}

/** A library may have put the `ca` in a list, or made bytes of it. */
function isTrustOf(owner: string, { ca, secureContext }: Trust): boolean {
  const list: unknown[] = Array.isArray(ca) ? ca : [ca];
  const [only] = list;
  if (list.length !== 1 || (typeof only !== 'string' && !Buffer.isBuffer(only))) return false;
  const text = only.toString();
  const prefix = isUnset(secureContext) ? `${MARK} ${owner} ` : prefixOf(owner, secureContext);
  return text.startsWith(prefix) && !text.includes('-----BEGIN');
}

/** Whether `ca`, and `secureContext` if there is one, are from the `tlsOptions` of `context`. */
export const isFromContext = (trust: Trust, context: ContextState): boolean =>
  isTrustOf(idOf(context), trust);

/** The same, for the options of any of our agents. */
export const isFromAgent = (trust: Trust): boolean => isTrustOf(AGENT, trust);
