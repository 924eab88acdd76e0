import type { Socket } from 'node:net';
import type tls from 'node:tls';
import { checkCount } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import { lendToUndici } from '../node/undici-pools.js';
import { checkClientOptions, type ConnectOptions } from './client-options.js';
import { whenSecure } from './connect.js';
import { endpointOf } from './endpoint.js';
import { OpenedClient } from './opened-client.js';
import { DEFAULT_CACHED_SESSIONS, SessionCache } from './session-cache.js';

/** Where undici wants a connection to. */
export interface ConnectorTarget {
  /** A host name or an address. */
  hostname: string;
  /** Anything but `https:` fails with `ERR_INVALID_PROTOCOL`. */
  protocol: string;
  /** Empty for 443. */
  port: string;
  /** The name to send and to check. Unset, `hostname`. */
  servername?: string | null | undefined;
  /** The address to connect from. Unset, the system chooses. */
  localAddress?: string | null | undefined;
  /** A tunnel through a proxy. Unset, a new connection is opened. */
  httpSocket?: Socket | undefined;
}

/** What {@link connector} returns: the `connect` option of undici. */
export type Connector = (
  target: ConnectorTarget,
  callback: (...outcome: [null, tls.TLSSocket] | [Error, null]) => void,
) => void;

/** The options of {@link connector}. */
export type ConnectorOptions = ConnectOptions & {
  /** How many sessions to keep for resumption; 0 turns it off. Unset, 100. */
  maxCachedSessions?: number | undefined;
};

const HTTPS_PORT = 443;

/**
 * A `connect` function for undici, and so for `fetch`. It refuses every scheme but `https:`. As
 * with an `Agent`, no socket that might now be refused serves another request.
 *
 * @throws `ERR_INVALID_ARG_VALUE` for an option that belongs to the context.
 */
export function connector(options: ConnectorOptions): Connector {
  const { maxCachedSessions = DEFAULT_CACHED_SESSIONS, ...own } = checkClientOptions(options);
  const sessions = new SessionCache(checkCount('maxCachedSessions', maxCachedSessions));

  async function open(target: ConnectorTarget): Promise<tls.TLSSocket> {
    // A redirect could otherwise lead to a peer that nobody checks.
    if (target.protocol !== 'https:') {
      throw codedError('ERR_INVALID_PROTOCOL', `Expected https:, and got ${target.protocol}`);
    }
    const merged = {
      ALPNProtocols: ['http/1.1'],
      servername: target.servername ?? undefined,
      localAddress: target.localAddress ?? undefined,
      ...own,
      host: target.hostname.replace(/^\[(.*)\]$/, '$1'),
      port: Number(target.port) || HTTPS_PORT,
      socket: target.httpSocket,
    };
    const origin = JSON.stringify([merged.host, merged.port, merged.servername]);
    const socket = await whenSecure(sessions.open(origin, merged).setNoDelay(true));
    const endpoint = endpointOf(socket);
    return lendToUndici(socket, () => endpoint instanceof OpenedClient && endpoint.isStale);
  }

  return (target, callback) => {
    open(target).then(
      (socket) => {
        callback(null, socket);
      },
      (error: unknown) => {
        callback(error as Error, null);
      },
    );
  };
}
