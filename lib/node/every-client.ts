// Meets every client socket of the thread that none of our contexts has a claim on.
import tls from 'node:tls';
import { nativeHalfOf } from './secure-context.js';
import { type Adopter, assignAdopter, hasAdopter, hookSockets } from './socket-hook.js';
import type { SocketOptions, Transport } from './socket-hook.js';
import { isFromConnect } from './socket.js';

/** What a client was opened with. */
export interface ClientRequest {
  readonly socket: tls.TLSSocket;
  /** Those of `tls.connect`, or else of the constructor. */
  readonly options: tls.ConnectionOptions;
  /** Whether it has a context that Node did not make from `options` alone. */
  readonly hasOwnContext: boolean;
}

/** Chooses who verifies a client that is being constructed. Undefined leaves it to Node. */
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

/** By native context. `tls.connect` stores its options only after the socket has its SSL. */
const connectOptions = new WeakMap<object, tls.ConnectionOptions>();

/** `tls.connect` fills these in, and then makes its context from the same object. */
function areConnectOptions(options: object | undefined): options is tls.ConnectionOptions {
  const filled = ['minDHSize', 'checkServerIdentity', 'rejectUnauthorized', 'ciphers'];
  return Boolean(options) && filled.every((name) => Object.hasOwn(options as object, name));
}

function rememberConnectOptions(): void {
  const nodeCreate = tls.createSecureContext;
  tls.createSecureContext = function createSecureContext(options) {
    const context = nodeCreate(options);
    if (areConnectOptions(options)) connectOptions.set(nativeHalfOf(context), options);
    return context;
  };
  // Packages that add the system's CAs wrap createSecureContext too, and add to what it gives.
  type Adder = (this: object, pem: unknown) => unknown;
  const contexts = Object.getPrototypeOf(nativeHalfOf(nodeCreate({ ca: [] }))) as object;
  for (const name of ['addCACert', 'addCRL']) {
    const nodeAdd = Reflect.get(contexts, name) as Adder;
    Reflect.set(contexts, name, function (this: object, pem: unknown) {
      connectOptions.delete(this);
      return nodeAdd.call(this, pem);
    });
  }
}

function requestOf(socket: Socket): ClientRequest {
  const own = socket._tlsOptions;
  const context = own.secureContext ?? own.credentials;
  if (!context) return { socket, options: own, hasOwnContext: false };
  const options = isFromConnect(socket) ? connectOptions.get(nativeHalfOf(context)) : undefined;
  return { socket, options: options ?? own, hasOwnContext: options === undefined };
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
  rememberConnectOptions();
  const shared: Shared = { rule: undefined, epoch: 0 };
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
