import { isIP } from 'node:net';
import type tls from 'node:tls';
import { domainToASCII } from 'node:url';
import {
  checkBoolean,
  checkMilliseconds,
  checkOptionalFunction,
  checkOptions,
  checkSignal,
  checkText,
  invalidValue,
  unusableOption,
} from '../base/arguments.js';
import { contextInternals } from '../ssl/context-state.js';
import type { SslContext } from '../ssl/context.js';
import type { Ssl } from '../ssl/ssl.js';

export interface ClientOptions {
  context: SslContext;
  /** Adjusts one connection, before it is opened. */
  setup?: (ssl: Ssl) => unknown;
  /** Unset or true, libssl checks the server's name, unless the parameters name a peer already. */
  checkHost?: boolean;
  /** Destroys the socket, during the handshake or after it. */
  signal?: AbortSignal;
  /** Milliseconds from the start until the connection is secure. Unset, two minutes. */
  handshakeTimeout?: number;
}

export type ConnectOptions = tls.ConnectionOptions & ClientOptions;

/** Node ignores these beside a `secureContext`, and they cannot be laid over one connection. */
const CONTEXT_OPTIONS = [
  'ca',
  'crl',
  'allowPartialTrustChain',
  'secureContext',
  'sessionIdContext',
  'clientCertEngine',
  'privateKeyEngine',
  'privateKeyIdentifier',
  'certificateCompression',
];

export function checkClientOptions(options: ClientOptions): void {
  const given = checkOptions('options', options) as ConnectOptions & Record<string, unknown>;
  contextInternals.argument('context', given.context);
  checkOptionalFunction('setup', given.setup);
  checkOptionalFunction('checkServerIdentity', given.checkServerIdentity);
  checkSignal(given.signal);
  if (given.checkHost !== undefined) checkBoolean('checkHost', given.checkHost);
  if (given.handshakeTimeout !== undefined) {
    checkMilliseconds('handshakeTimeout', given.handshakeTimeout);
  }
  if (given.rejectUnauthorized === false) {
    throw unusableOption('rejectUnauthorized', 'cannot overrule libssl; use SSL_VERIFY_NONE');
  }
  const misplaced = CONTEXT_OPTIONS.find((name) => (given[name] ?? null) !== null);
  if (misplaced !== undefined) throw unusableOption(misplaced, 'belongs to the SslContext');
}

/** The host name or address to check, chosen as Node does, in the form that certificates use. */
export function peerNameOf({ servername, host, socket }: ConnectOptions): string {
  const socketHost = (socket as { _host?: string | null } | undefined)?._host;
  const name = checkText('host', [servername, host, socketHost].find(Boolean) ?? 'localhost');
  if (isIP(name) !== 0) return name.replace(/%.*/, '');
  // To OpenSSL a leading dot means any subdomain.
  if (name.startsWith('.')) throw invalidValue('host', 'a host name', name);
  const ascii = /^[!-~]*$/.test(name) ? name.toLowerCase() : domainToASCII(name) || name;
  return ascii.replace(/\.$/, '');
}
