// Meets every client socket of the thread that none of our contexts has a claim on.
import tls from 'node:tls';
import { hasAddedTrust, takeConnectOptions, watchConnectContexts } from './connect-contexts.js';
import { type Adopter, assignAdopter, hasAdopter, hookSockets } from './socket-hook.js';
import type { SocketOptions, Transport } from './socket-hook.js';
import { isFromConnect } from './socket.js';

/** What a client was opened with. */
export interface ClientRequest {
  readonly socket: tls.TLSSocket;
  /** Those of `tls.connect`, or else of the constructor. */
  readonly options: tls.ConnectionOptions;
  /** Whether it has a context that Node did not make from `options`. */
  readonly hasOwnContext: boolean;
  /** Whether that context trusts more than Node's roots, as where a package adds the system's CAs. */
  readonly hasAddedTrust: boolean;
}

/**
 * Chooses who verifies a client that is being constructed. Undefined leaves it to Node, which must
 * not be the answer for a `tls.connect` with no options for its context: Node would trust nobody.
 */
export type ClientRule = (request: ClientRequest) => Adopter | undefined;

interface Shared {
  rule: ClientRule | undefined;
  /** How often the rule has been set. */
  epoch: number;
}

// Registered, so that all copies of this package share the wrappers and have one rule between them.
const SHARED = Symbol.for('openssl-verify.everyClient');
const EPOCH = Symbol.for('openssl-verify.epoch');

interface Handle {
  setSession: (this: Handle, session: unknown) => void;
}

interface Socket extends tls.TLSSocket {
  [SHARED]?: Shared;
  [EPOCH]?: number;
  _tlsOptions: SocketOptions & { credentials?: tls.SecureContext };
  _wrapHandle: (this: Socket, ...args: [Transport, ...unknown[]]) => Handle;
}

const sockets = (): Socket => tls.TLSSocket.prototype as Socket;

function requestOf(socket: Socket): ClientRequest {
  const own = socket._tlsOptions;
  const context = own.secureContext ?? own.credentials;
  if (!context) return { socket, options: own, hasOwnContext: false, hasAddedTrust: false };
  const options = isFromConnect(socket) ? takeConnectOptions(context) : undefined;
  return {
    socket,
    options: options ?? own,
    hasOwnContext: options === undefined,
    hasAddedTrust: hasAddedTrust(context),
  };
}

/** How the ID context of one of our sessions starts in DER: [4], an OCTET STRING of 32 bytes. */
const ID_CONTEXT = Buffer.of(0xa4, 0x22, 0x04, 0x20);

/** A cache may hold a session of an earlier rule, over which libssl would fail Node's handshake. */
function setUnboundSession(this: Handle, session: unknown): void {
  if (Buffer.isBuffer(session) && session.includes(ID_CONTEXT)) return;
  (Object.getPrototypeOf(this) as Handle).setSession.call(this, session);
}

function hookClients(): Shared {
  hookSockets();
  const shared: Shared = { rule: undefined, epoch: 0 };
  // Options that leave the context plain bring no trust, except for these two.
  watchConnectContexts(({ rejectUnauthorized, pskCallback }) =>
    rejectUnauthorized === false || pskCallback ? undefined : shared.rule,
  );
  const prototype = Object.defineProperty(sockets(), SHARED, { value: shared });
  const inner = prototype._wrapHandle;
  prototype._wrapHandle = function _wrapHandle(...args) {
    if (this._tlsOptions.isServer) return inner.apply(this, args);
    const [under] = args;
    // Node comes here again for each further address that it tries.
    const isNew = this[EPOCH] === undefined;
    this[EPOCH] ??= shared.epoch;
    if (hasAdopter(this, under)) return inner.apply(this, args);
    const adopter = isNew ? shared.rule?.(requestOf(this)) : undefined;
    if (adopter) assignAdopter(this, adopter);
    const handle = inner.apply(this, args);
    if (!adopter) handle.setSession = setUnboundSession;
    return handle;
  };
  return shared;
}

/** Replaces the rule, of whichever copy of this package it was. */
export function setClientRule(rule: ClientRule | undefined): void {
  const shared = sockets()[SHARED] ?? hookClients();
  shared.rule = rule;
  shared.epoch++;
}

/** How often the rule has been set, by any copy of this package. */
export const currentEpoch = (): number => sockets()[SHARED]?.epoch ?? 0;

/** Whether this is a TLS client that was opened before the rule was last set. */
export function predatesRule(socket: unknown): socket is tls.TLSSocket {
  if (!(socket instanceof tls.TLSSocket)) return false;
  const client = socket as Socket;
  return client[EPOCH] !== currentEpoch() && !client._tlsOptions.isServer;
}
