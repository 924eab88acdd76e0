// How a context gets into the sockets that libraries open, and what happens where part of it is lost.
import { Duplex } from 'node:stream';
import type tls from 'node:tls';
import { checkOptions, checkText, invalidType } from '../base/arguments.js';
import { codedError, warn } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { separatePools } from '../node/agent.js';
import { catchStrays, type Strays } from '../node/marked-ca.js';
import { adoptUpgradeOf, indivisibleAliasOf, type NewSocket } from '../node/socket-hook.js';
import { refuseNewSocket } from '../node/socket.js';
import { contextInternals, type ContextState } from '../ssl/context-state.js';
import { AdoptedClient, type Preset } from './adopted-client.js';
import { contextMarker, MARK } from './ca-marker.js';
import { checkClientOptions, type ClientOptions } from './client-options.js';
import { endpointOf } from './endpoint.js';
import { expectUpgrade } from './missed-upgrade.js';

/** What `SslContext.tlsOptions` holds. Pass all of it on. */
export interface ClientTlsOptions {
  /** Makes the socket ours. */
  readonly secureContext: tls.SecureContext;
  /** Holds no certificate. It keeps pools apart, and makes a library that drops the rest fail. */
  readonly ca: string;
  readonly rejectUnauthorized: true;
  readonly requestCert: true;
}

/** The options of {@link verifyUpgrade}. */
export interface UpgradeOptions extends Pick<ClientOptions, 'context' | 'setup' | 'checkHost'> {
  /** The host name or address that the server's certificate must have. */
  host: string;
  /** The name to send and to check. Unset, `host`. */
  servername?: string | undefined;
}

const USE_ATTACH =
  'tlsOptions are for clients. A server admits nobody with them: use attach() or accept().';

const DROPPED =
  'A library kept the ca of tlsOptions and dropped its secureContext, so it trusts nobody. ' +
  'Give it an Agent or a socket from createConnection(), or see its recipe in ' +
  'docs/integrations.md. That of mysql2 uses verifyUpgrade(), which does not protect tedious.';

const warned = new Set<string>();

function warnOnce(code: string, message: string): void {
  if (!warned.has(code)) warn(code, message);
  warned.add(code);
}

function serverRefusal(): Error {
  warnOnce('OPENSSL_VERIFY_USE_ATTACH', USE_ATTACH);
  return codedError('ERR_USE_ATTACH', USE_ATTACH);
}

function adopt(newSocket: NewSocket, preset: Preset): object {
  if (newSocket.options.isServer) return refuseNewSocket(newSocket, serverRefusal());
  const endpoint =
    endpointOf(newSocket.socket) ?? new AdoptedClient(contextInternals.of(preset.context), preset);
  return endpoint.adopt(newSocket);
}

/** A library has kept only our `ca`. Left alone, its own context or `rejectUnauthorized` would decide. */
const straysUnder = (trustsNobody: Forward['SslContext']): Strays => ({
  mark: MARK,
  adopt(newSocket) {
    if (!newSocket.options.isServer) warnOnce('OPENSSL_VERIFY_OPTIONS_DROPPED', DROPPED);
    return adopt(newSocket, { context: trustsNobody, ca: undefined });
  },
  refusal: (isServer) =>
    isServer ? serverRefusal() : codedError('ERR_HANDSHAKE_UNCHECKED', DROPPED),
});

/** Has every socket that holds our `ca` without our `secureContext` fail. */
export function guardMarker(trustsNobody: Forward['SslContext']): void {
  catchStrays(contextInternals.of(trustsNobody).node.secureContext, straysUnder(trustsNobody));
}

/** A `secureContext` that makes each of its sockets ours, under what `presetOf` then gives. */
export function adoptingContext(context: ContextState, presetOf: () => Preset): tls.SecureContext {
  const { secureContext } = context.node;
  separatePools();
  return indivisibleAliasOf(secureContext, { adopt: (newSocket) => adopt(newSocket, presetOf()) });
}

const latest = new WeakMap<
  ContextState,
  { secureContext: tls.SecureContext; ca: string; version: string }
>();

export function tlsOptionsOf(context: ContextState): ClientTlsOptions {
  const { version } = context;
  let known = latest.get(context);
  if (known?.version !== version) {
    const preset = { context: context.owner };
    const alias = known?.secureContext ?? adoptingContext(context, () => preset);
    known = { secureContext: alias, ca: contextMarker(context, alias), version };
    latest.set(context, known);
  }
  const { secureContext, ca } = known;
  // The last two keep a server and a client strict where the options are copied to another process.
  return {
    secureContext,
    ca,
    rejectUnauthorized: true,
    requestCert: true,
  };
}

/**
 * For a library that takes a plain socket and later upgrades it with a context of its own. That
 * upgrade is made under `context` instead, as with `tlsOptions`. It gives back `socket`.
 *
 * It cannot make the library upgrade: turn its TLS option on too. Nor does it reach a library that
 * runs TLS over streams of its own, as tedious does. The warning `OPENSSL_VERIFY_NEVER_UPGRADED`
 * reports a socket that was used without an upgrade.
 */
export function verifyUpgrade<T extends Duplex>(socket: T, options: UpgradeOptions): T {
  if (!(socket instanceof Duplex)) throw invalidType('socket', 'a Duplex', socket);
  const known = ['context', 'host', 'servername', 'setup', 'checkHost'] as const;
  const preset = {
    servername: undefined,
    ...checkClientOptions(checkOptions('options', options, known)),
  };
  const onUpgrade = expectUpgrade(socket, checkText('host', preset.host));
  adoptUpgradeOf(socket, {
    adopt(newSocket) {
      onUpgrade();
      return adopt(newSocket, preset);
    },
  });
  return socket;
}
