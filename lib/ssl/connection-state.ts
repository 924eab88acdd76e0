// What a connection is: its settings, its session, and why it failed.
import { AsyncResource } from 'node:async_hooks';
import type { ConnectionHandle, SslTerms } from '../../binding.js';
import { constants } from '../base/constants.js';
import { codedError, messageOf, warn } from '../base/errors.js';
import { native } from '../base/native.js';
import { type ParamState, toParam, type VerifyParam } from '../verify/param.js';
import { type PolicySet, revisionOf } from '../verify/policy-set.js';
import { describe } from '../verify/policy.js';
import { type Refusal, toVerifyError } from '../verify/verify-error.js';
import {
  atLeast,
  type ClientCertificate,
  stricter,
  unsaidError,
  withFloor,
} from './client-certificate.js';
import type { ContextState } from './context-state.js';
import { startDane } from './dane.js';
import { explainWeakIdentity } from './identity-errors.js';
import type { NodeContext } from './node-context.js';
import type { Demands } from './record.js';
import {
  bindingOf,
  hasTerms,
  type SessionBinding,
  type Terms,
  unboundId,
} from './session-binding.js';
import { revise, type Settings } from './settings.js';
import type { Transport } from './transport.js';
import { Waits } from './waits.js';

const { SSL_VERIFY_NONE, SSL_VERIFY_PEER, X509_V_ERR_APPLICATION_VERIFICATION } = constants;

export interface PostHandshakeRequest {
  /** Until then, an answer belongs to an earlier request that was given up. */
  isSent: boolean;
  succeed(): void;
  fail(error: Error): void;
}

export interface Verdict {
  /** An `X509_V_ERR_*` number. */
  readonly result: number;
  readonly hasPeer: boolean;
  /** Whether the SSL has finished a handshake that went through our checks, and is not aborted. */
  readonly isVerified: boolean;
}

export function closedError(): Error {
  return codedError('ERR_SOCKET_CLOSED', 'The connection is closed');
}

export abstract class ConnectionState {
  abstract readonly handle: ConnectionHandle;
  abstract readonly paramState: ParamState;
  readonly transport: Transport | null;
  context: ContextState;
  /** The server's own context, if it has selected another. */
  base: ContextState | undefined;
  settings: Settings;
  /** The context's key and certificate when the connection was made. */
  identity: NodeContext;
  isServer: boolean;
  servername: string | null = null;
  /** Whatever else must be the same for a session to resume. */
  sessionKey = '';
  /** The verification that failed the handshake. */
  refusal: Refusal | undefined;
  /** What `ssl.reject` gave as the reason for a `false` to come. */
  rejection: Error | undefined;
  postHandshakeRequest: PostHandshakeRequest | undefined;

  /** What a session has to have been made under, until the first handshake ends. */
  protected atHello: { demands: Demands; mode: number } | undefined;

  // Keeps AsyncLocalStorage, which libssl's callbacks would otherwise lose.
  readonly #resource = new AsyncResource('openssl-verify:Ssl');
  #requiredMode: number = SSL_VERIFY_NONE;
  #param: VerifyParam | undefined;
  #waits: Waits | undefined;
  /** What the session is bound to: undefined until the handshake starts, and null for nothing. */
  #binding: SessionBinding | null | undefined;
  #failure: Error | undefined;
  #wasDestroyedInCallback = false;

  constructor(context: ContextState, transport: Transport | null) {
    this.transport = transport;
    this.isServer = transport?.isServer ?? false;
    this.context = context;
    this.settings = context.settings;
    this.identity = context.identity;
  }

  get param(): VerifyParam {
    return (this.#param ??= toParam(this.paramState));
  }

  get isSuspended(): boolean {
    return this.#waits?.isEmpty === false;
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

  get verdict(): Verdict {
    const packed = native.connectionVerdict(this.handle);
    return {
      result: Math.floor(packed / 4),
      hasPeer: (packed & 2) !== 0,
      isVerified: (packed & 1) !== 0,
    };
  }

  /** The mode of the context or of `setVerify`, without what Node's options add. */
  get chosenMode(): number {
    // On a bare secureContext, Node's rejectUnauthorized acts on the result.
    const verifies = !this.isServer && this.transport !== null;
    const mode = this.settings.mode ?? (verifies ? SSL_VERIFY_PEER : SSL_VERIFY_NONE);
    if (!this.isServer) return mode;
    // The server's own policies need the certificate that its own mode asks for.
    const inherited = this.base?.policies.isEmpty === false ? this.base.settings.mode : null;
    return withFloor(atLeast(mode, inherited ?? SSL_VERIFY_NONE), this.certificateFloor);
  }

  get certificateFloor(): ClientCertificate | null {
    return stricter(this.settings.clientCertificate, this.base?.settings.clientCertificate);
  }

  get policies(): PolicySet {
    const { context, base } = this;
    return base ? context.policies.under(base.policies) : context.policies;
  }

  get reverifies(): boolean {
    return this.context.reverifies || this.base?.reverifies === true;
  }

  get demands(): Demands {
    const { settings, context, base } = this;
    const { certVerify } = settings;
    return {
      settings,
      params: this.paramState.history,
      trust: context.trustVersion,
      policies: this.policies,
      callbackRevision: certVerify ? revisionOf(describe(certVerify, 'certVerify')) : '',
      epoch: context.epoch + (base?.epoch ?? 0),
    };
  }

  protected get waits(): Waits {
    return (this.#waits ??= new Waits());
  }

  get #ownMode(): number {
    return atLeast(this.chosenMode, this.#requiredMode);
  }

  checkOpen(): void {
    if (this.isClosed) throw closedError();
  }

  inherit(context: ContextState): void {
    this.base = this.context;
    this.context = context;
    this.settings = context.settings;
    this.identity = context.identity;
    this.paramState.history = context.paramState.history;
    this.paramState.purpose = context.paramState.purpose;
    native.connectionInherit(
      this.handle,
      context.paramState.owner,
      context.settings.clientCas.certs,
    );
  }

  /** For an SSL that Node made from our own context, which may still hold a key of another type. */
  useRenewedIdentity(): void {
    if (this.identity !== this.context.node) this.identity.lendIdentity(this.handle);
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
  abort(error: Error, result: number = X509_V_ERR_APPLICATION_VERIFICATION): void {
    this.#failure ??= error;
    this.#waits?.cancel();
    native.connectionAbort(this.handle, result);
    const { transport } = this;
    if (transport === null) {
      this.warn(error);
      return;
    }
    transport.onRefusing();
    setImmediate(() => {
      transport.drive();
      transport.destroy(this.explain(error));
    });
  }

  /** The reason behind an error from Node, which knows only that libssl gave up. */
  explain(error: Error): Error {
    if (this.refusal !== undefined && !this.#wasDestroyedInCallback) {
      this.#failure = toVerifyError(this.refusal);
      this.refusal = undefined;
    }
    return this.#failure ?? explainWeakIdentity(error);
  }

  closed(): void {
    this.#waits?.cancel();
    this.postHandshakeRequest?.fail(this.explain(closedError()));
  }

  /** For a cause that no error event will carry. */
  protected warn(cause: unknown): void {
    warn('OPENSSL_VERIFY_CALLBACK_FAILED', `A TLS callback failed: ${messageOf(cause)}`, { cause });
  }

  /** Puts the settings on the SSL, just before libssl first needs them. */
  protected start(): void {
    const { context, handle, settings } = this;
    if (settings.extraChain.length > 0) native.connectionAddChain(handle, settings.extraChain);
    if (settings.postHandshakeAuth && !this.isServer) {
      native.connectionEnablePostHandshakeAuth(handle);
    }
    if (settings.dane) startDane(handle, settings.dane, this.servername);
    const { demands } = this;
    const terms = this.#terms(this.#configure(), demands);
    this.#binding = context.latestBinding = bindingOf(terms, context.latestBinding);
    this.atHello = { demands, mode: this.mode };
    const hasSaid = settings.mode !== null || settings.clientCertificate !== null;
    const asksNobody = this.isServer && this.atHello.mode === SSL_VERIFY_NONE;
    if (asksNobody && !hasSaid && !context.policies.isEmpty) throw unsaidError();
    // A bare socket has no admission, at which the policies would judge a resumed session.
    if (this.transport === null && demands.policies.judges.length > 0) this.#binding = null;
    native.connectionResumeOnly(handle, this.#binding?.id ?? unboundId());
  }

  /** What the session must be stamped with. One that was made under changing settings is bound to nothing. */
  protected sessionStamp(
    inForce: SslTerms,
    demands: Demands,
    mayResume = true,
  ): Buffer | undefined {
    if (mayResume && hasTerms(this.#binding, this.#terms(inForce, demands))) {
      return this.isServer ? undefined : this.#binding.id;
    }
    this.#binding = null;
    return unboundId();
  }

  #reconfigure(): void {
    if (!this.hasStarted) return;
    const stamp = this.sessionStamp(this.#configure(), this.demands);
    if (stamp) native.connectionStampSession(this.handle, stamp);
  }

  #configure(): SslTerms {
    const { clientCert, status, securityLevel } = this.settings;
    const bits = native.wantBits;
    const wants =
      (clientCert && !this.isServer ? bits.clientCert : 0) |
      ((status ?? this.policies.staplers[0]) && !this.isServer ? bits.status : 0) |
      (this.transport?.completesChain === false ? 0 : bits.chainFromStore);
    const { handle } = this.context.node;
    return native.connectionConfigure(this.handle, handle, this.#ownMode, securityLevel, wants);
  }

  #terms(
    inForce: SslTerms,
    { settings, params, trust, policies, callbackRevision }: Demands,
  ): Terms {
    return [
      this.isServer,
      this.transport?.scope ?? this.context.scope,
      this.servername,
      this.sessionKey,
      inForce,
      settings.history,
      params,
      this.identity.renewals,
      trust,
      callbackRevision,
      policies.id,
      this.certificateFloor,
      this.reverifies,
      // The policies judge a resumed session anyway, but a revoked server may have a new certificate.
      this.isServer ? '' : policies.revision,
    ];
  }

  #abandon(): void {
    this.#wasDestroyedInCallback = true;
    this.#waits?.cancel();
    native.connectionAbort(this.handle, X509_V_ERR_APPLICATION_VERIFICATION);
  }
}
