import tls from 'node:tls';
import {
  checkBoolean,
  checkMilliseconds,
  checkOptionalFunction,
  checkOptions,
  checkSignal,
  isUnset,
  unusableOption,
} from '../base/arguments.js';
import type { Forward } from '../base/forward.js';
import { type IdentityCheck, isNodesIdentityCheck } from '../node/identity-check.js';
import { contextInternals } from '../ssl/context-state.js';
import type { Ssl } from '../ssl/ssl.js';
import { checkSlot } from '../verify/policy.js';
import { checkConnectionOptions } from './misplaced-options.js';
import { isFromAgent, isFromContext } from './ca-marker.js';

/** What every client takes. */
export interface ClientOptions {
  /** Verifies the server, and holds the client's key and certificate. */
  context: Forward['SslContext'];
  /** Adjusts one connection, before it is opened. It must not be asynchronous. */
  setup?: ((ssl: Ssl) => unknown) | undefined;
  /** Unset or true, libssl checks the server's name, unless the parameters name a peer already. */
  checkHost?: boolean | undefined;
  /** Destroys the socket, during the handshake or after it. */
  signal?: AbortSignal | undefined;
  /** Milliseconds from the start until the connection is secure. Unset, two minutes. */
  handshakeTimeout?: number | undefined;
}

/** Those of `tls.connect` too, except the ones that belong to the context, such as `ca`. */
export type ConnectOptions = tls.ConnectionOptions & ClientOptions;

/** Node ignores these beside a `secureContext`, and they cannot be laid over one connection. */
const CONTEXT_OPTIONS = [
  'crl',
  'allowPartialTrustChain',
  'sessionIdContext',
  'clientCertEngine',
  'privateKeyEngine',
  'privateKeyIdentifier',
  'certificateCompression',
];

export const misplacedOption = (name: string): Error =>
  unusableOption(name, 'belongs to the SslContext');

/** Any check but Node's own, for which libssl's stands in. A program may have replaced it for all. */
export function identityCheckOf(options: tls.ConnectionOptions): IdentityCheck | undefined {
  const given = checkOptionalFunction('checkServerIdentity', options.checkServerIdentity);
  const check = given ?? tls.checkServerIdentity;
  return isNodesIdentityCheck(check) ? undefined : check;
}

/** Node and libraries fill in Node's own check where the user has given none, so it asks for nothing. */
export function withoutDefaultCheck<T extends Pick<tls.ConnectionOptions, 'checkServerIdentity'>>(
  options: T,
): T {
  const check = options.checkServerIdentity;
  return check && isNodesIdentityCheck(check)
    ? { ...options, checkServerIdentity: undefined }
    : options;
}

/** `tls.connect` fills in Node's ciphers too. */
export function withoutDefaultCiphers<T extends tls.SecureContextOptions>(options: T): T {
  return options.ciphers === tls.DEFAULT_CIPHERS ? { ...options, ciphers: undefined } : options;
}

/** Gives the options without those that are unset. */
export function checkClientOptions<T extends ClientOptions>(options: T): T {
  const given = checkOptions('options', options) as T & ConnectOptions & Record<string, unknown>;
  const context = contextInternals.argument('context', given.context);
  checkConnectionOptions(given);
  for (const name of ['setup', 'checkServerIdentity'] as const)
    checkSlot(name, given[name] ?? null, undefined);
  checkSignal(given.signal);
  if (given.checkHost !== undefined) checkBoolean('checkHost', given.checkHost);
  if (given.handshakeTimeout !== undefined) {
    checkMilliseconds('handshakeTimeout', given.handshakeTimeout);
  }
  if (given.rejectUnauthorized === false) {
    throw unusableOption('rejectUnauthorized', 'cannot overrule libssl; use SSL_VERIFY_NONE');
  }
  const trust = ['ca', 'secureContext'].find((name) => !isUnset(given[name]));
  if (trust !== undefined && !isFromContext(given, context) && !isFromAgent(given))
    throw misplacedOption(trust);
  const misplaced = CONTEXT_OPTIONS.find((name) => !isUnset(given[name]));
  if (misplaced !== undefined) throw misplacedOption(misplaced);
  return given;
}
