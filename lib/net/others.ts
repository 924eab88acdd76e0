// The clients that the default context does not verify, and what is done about them.
import type tls from 'node:tls';
import { codedError, warn } from '../base/errors.js';
import { LruMap } from '../base/lru-map.js';
import type { ClientRequest } from '../node/every-client.js';
import { type Adopter, aliasIdOf } from '../node/socket-hook.js';
import {
  clientOptionsOf,
  hasBeenOpened,
  hostOf,
  isFromConnect,
  refuseNewSocket,
} from '../node/socket.js';
import { inert } from '../verify/verify-error.js';

/** With any of these, the client has said for itself whom it trusts. */
const TRUST_OPTIONS = ['ca', 'crl', 'allowPartialTrustChain', 'pskCallback'] as const;

const REPLACED = 'other code has replaced tls.createSecureContext';
const MAX_HOSTS = 10_000;

const isOffInEnvironment = (): boolean => process.env.NODE_TLS_REJECT_UNAUTHORIZED === '0';

function reasonIn(options: tls.ConnectionOptions): string | undefined {
  if (options.rejectUnauthorized === false) {
    return isOffInEnvironment()
      ? 'NODE_TLS_REJECT_UNAUTHORIZED=0 turns verification off (rejectUnauthorized: false)'
      : 'it turns verification off with rejectUnauthorized: false';
  }
  const own = TRUST_OPTIONS.find((name) => options[name]);
  if (own !== undefined) return `it brings its own ${own}`;
  const { secureContext, credentials } = options as typeof options & { credentials?: unknown };
  return (secureContext ?? credentials) ? 'it brings its own secureContext' : undefined;
}

export function isOther({ options, hasOwnContext }: ClientRequest): boolean {
  return hasOwnContext || reasonIn(options) !== undefined;
}

/** Node's agents would give the socket of such a request to one that the default context is to verify. */
export function poolOfOthers(options: tls.ConnectionOptions): string | undefined {
  const { secureContext, rejectUnauthorized, allowPartialTrustChain, pskCallback, ca } = options;
  const isUnnamed =
    (secureContext && !aliasIdOf(secureContext)) ??
    (allowPartialTrustChain === true ||
      pskCallback !== undefined ||
      (Array.isArray(ca) && ca.join('') === '') ||
      (rejectUnauthorized === undefined && isOffInEnvironment()));
  return isUnnamed ? 'own trust' : undefined;
}

/** Only once the socket's constructor, and `tls.connect`, have returned. */
function describe(socket: tls.TLSSocket): { host: string; reason: string; message: string } {
  const options = clientOptionsOf(socket);
  const under = isFromConnect(socket) ? options.socket : undefined;
  const names = [options.servername, options.host, hostOf(under), hostOf(socket), options.path];
  const host = [...names, socket.remoteAddress].find(Boolean) ?? 'localhost';
  const reason = reasonIn(options) ?? REPLACED;
  const message = `The default context does not verify the connection to ${inert(host)}: ${reason}`;
  return { host, reason, message };
}

export const refuseOther: Adopter = {
  adopt: (newSocket) =>
    refuseNewSocket(newSocket, () => {
      const { message, ...facts } = describe(newSocket.socket);
      return Object.assign(codedError('ERR_OUTSIDE_DEFAULT_CONTEXT', message), facts);
    }),
};

/**
 * Gives a function that warns of a socket, once for each host. Where others are `allowed`, it warns
 * only of a client that did not ask to be one.
 */
export function warningOfOthers(allowed: boolean): (socket: tls.TLSSocket) => void {
  const warned = new LruMap<string, true>(MAX_HOSTS);
  return (socket) => {
    process.nextTick(() => {
      if (!hasBeenOpened(socket)) return;
      if (allowed && reasonIn(clientOptionsOf(socket)) !== undefined) return;
      const { host, message } = describe(socket);
      if (!warned.get(host)) warn('OPENSSL_VERIFY_OUTSIDE_DEFAULT_CONTEXT', message);
      warned.set(host, true);
    });
  };
}
