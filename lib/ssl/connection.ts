// The state behind an Ssl: its settings, its session, and why it failed.
import { AsyncResource } from 'node:async_hooks';
import type { ConnectionHandle } from '../../binding.js';
import { constants } from '../base/constants.js';
import { codedError, messageOf, warn } from '../base/errors.js';
import { native } from '../base/native.js';
import { type ParamState, toParam, type VerifyParam } from '../verify/param.js';
import type { Host } from '../verify/verification.js';
import { type Refusal, toVerifyError } from '../verify/verify-error.js';
import type { ContextState } from './context-state.js';
import { Handshake } from './handshake.js';
import type { PostHandshakeRequest } from './post-handshake.js';
import {
  bindingOf,
  hasTerms,
  type SessionBinding,
  type Terms,
  unboundId,
} from './session-binding.js';
import { revise, type Settings } from './settings.js';
import { type Ssl, toSsl } from './ssl.js';
import type { Transport } from './transport.js';

const { SSL_VERIFY_NONE, SSL_VERIFY_PEER, SSL_VERIFY_POST_HANDSHAKE } = constants;

export function closedError(): Error {
  return codedError('ERR_SOCKET_CLOSED', 'The connection is closed');
}

export class Connection implements Host {
  readonly transport: Transport | null;
  readonly handshake: Handshake;
  readonly handle: ConnectionHandle;
  readonly paramState: ParamState;
  context: ContextState;
  settings: Settings;
  isServer: boolean;
  servername: string | null = null;
  /** Whatever else must be the same for a session to resume. */
  sessionKey = '';
  /** The verification that failed the handshake. */
  refusal: Refusal | undefined;
  postHandshakeRequest: PostHandshakeRequest | undefined;

  // Keeps AsyncLocalStorage, which libssl's callbacks would otherwise lose.
  readonly #resource = new AsyncResource('openssl-verify:Ssl');
  #requiredMode: number = SSL_VERIFY_NONE;
  #ssl: Ssl | undefined;
  #param: VerifyParam | undefined;
  /** What the session is bound to: undefined until the handshake starts, and null for nothing. */
  #binding: SessionBinding | null | undefined;
  #failure: Error | undefined;
  #wasDestroyedInCallback = false;

  constructor(context: ContextState, transport: Transport | null) {
    this.transport = transport;
    this.isServer = transport?.isServer ?? false;
    this.context = context;
    this.settings = context.settings;
    this.handshake = new Handshake(this);
    this.handle = native.connectionCreate(this.handshake);
    this.paramState = {
      owner: this.handle,
      history: '',
      purpose: 0,
      connection: this,
    };
    this.inherit(context);
  }

  get ssl(): Ssl {
    return (this.#ssl ??= toSsl(this));
  }

  get param(): VerifyParam {
    return (this.#param ??= toParam(this.paramState));
  }

  get isSuspended(): boolean {
    return this.handshake.isSuspended;
  }

  get hasStarted(): boolean {
    return this.#binding !== undefined;
  }

  get isClosed(): boolean {
    if (this.#wasDestroyedInCallback) return true;
    return this.transport?.isDestroyed ?? !native.connectionIsOpen(this.handle);
  }

  get mode(): number {
    if (this.hasStarted) return native.connectionMode(this.handle);
    return this.#ownMode;
  }

  /** The mode of the context or of `setVerify`, without what Node's options add. */
  get chosenMode(): number {
    // On a bare secureContext, Node's rejectUnauthorized acts on the result.
    const verifies = !this.isServer && this.transport !== null;
    return this.settings.mode ?? (verifies ? SSL_VERIFY_PEER : SSL_VERIFY_NONE);
  }

  get #ownMode(): number {
    const mode = this.chosenMode;
    const required = this.#requiredMode;
    return required === SSL_VERIFY_NONE ? mode : (mode & ~SSL_VERIFY_POST_HANDSHAKE) | required;
  }

  checkOpen(): void {
    if (this.isClosed) throw closedError();
  }

  inherit(context: ContextState): void {
    this.context = context;
    this.settings = context.settings;
    this.paramState.history = context.paramState.history;
    this.paramState.purpose = context.paramState.purpose;
    native.connectionInherit(this.handle, context.paramState.owner, context.settings.clientCas);
  }

  change(change: Partial<Settings>): void {
    this.checkOpen();
    this.settings = revise(this.settings, change, this.context.ordinalOf(change.verify ?? null));
    this.#reconfigure();
  }

  /** Sets the flags that Node's own options add to the mode. */
  require(mode: number): void {
    if (mode === this.#requiredMode) return;
    this.#requiredMode = mode;
    this.#reconfigure();
  }

  /** Puts the settings on the SSL, just before libssl first needs them. */
  start(): void {
    const { context, handle, settings } = this;
    if (settings.extraChain.length > 0) native.connectionAddChain(handle, settings.extraChain);
    if (settings.postHandshakeAuth && !this.isServer)
      native.connectionEnablePostHandshakeAuth(handle);
    this.#configure();
    this.#binding = context.latestBinding = bindingOf(this.#terms(), context.latestBinding);
    native.connectionResumeOnly(handle, this.#binding.id);
  }

  /** A session that was made under changing settings is bound to nothing. */
  stampSession(): void {
    if (!hasTerms(this.#binding, this.#terms())) {
      this.#binding = null;
      native.connectionStampSession(this.handle, unboundId());
    } else if (!this.isServer) {
      native.connectionStampSession(this.handle, this.#binding.id);
    }
  }

  /** Runs a user's function outside libssl. */
  run<T>(callback: () => T): T {
    return this.#resource.runInAsyncScope(callback);
  }

  /** Runs a user's function on libssl's stack, which goes on though the socket is destroyed. */
  enter<T>(callback: () => T): T {
    try {
      return this.run(callback);
    } finally {
      if (this.transport?.isDestroyed) this.#abandon();
    }
  }

  /** Fails the connection in every mode. The peer gets an alert if the handshake is under way. */
  abort(error: Error): void {
    this.#failure ??= error;
    this.handshake.cancel();
    native.connectionAbort(this.handle);
    const { transport } = this;
    if (transport === null) {
      this.warn(error);
      return;
    }
    setImmediate(() => {
      transport.drive();
      transport.destroy(this.explain(error));
    });
  }

  /** For a cause that no error event will carry. */
  warn(cause: unknown): void {
    warn('OPENSSL_VERIFY_CALLBACK_FAILED', `A TLS callback failed: ${messageOf(cause)}`, { cause });
  }

  /** The reason behind an error from Node, which knows only that libssl gave up. */
  explain(error: Error): Error {
    if (this.refusal !== undefined && !this.#wasDestroyedInCallback) {
      this.#failure = toVerifyError(this.refusal);
      this.refusal = undefined;
    }
    return this.#failure ?? error;
  }

  closed(): void {
    this.handshake.cancel();
    this.postHandshakeRequest?.fail(this.explain(closedError()));
  }

  #reconfigure(): void {
    if (!this.hasStarted) return;
    this.#configure();
    this.stampSession();
  }

  #configure(): void {
    const { certVerify, clientCert, status, securityLevel } = this.settings;
    const bits = native.wantBits;
    const wants =
      (certVerify ? bits.certVerify : 0) |
      (clientCert && !this.isServer ? bits.clientCert : 0) |
      (status && !this.isServer ? bits.status : 0) |
      (this.transport?.completesChain === false ? 0 : bits.chainFromStore);
    const { handle } = this.context.node;
    native.connectionConfigure(this.handle, handle, this.#ownMode, securityLevel, wants);
  }

  #terms(): Terms {
    return [
      this.isServer,
      this.transport?.scope ?? this.context.scope,
      this.servername,
      this.sessionKey,
      native.connectionMode(this.handle),
      native.connectionStrength(this.handle),
      this.settings.history,
      this.paramState.history,
      this.context.storeChanges,
      this.context.trust.fingerprint,
    ];
  }

  #abandon(): void {
    this.#wasDestroyedInCallback = true;
    this.handshake.cancel();
    native.connectionAbort(this.handle);
  }
}
