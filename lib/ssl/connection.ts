// What a connection does at each point where libssl calls back.
import type { ConnectionHandle, ConnectionListener, Frame, SslTerms } from '../../binding.js';
import { disregard, invalidType, isThenable } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { codedError, invalidState, isError, messageOf } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { native } from '../base/native.js';
import { type HandleOwner, setOwner } from '../node/handle-guards.js';
import type { ParamState } from '../verify/param.js';
import type { PolicySet } from '../verify/policy-set.js';
import { type Host, Verification } from '../verify/verification.js';
import { refusalAt, toVerifyError, VerifyError } from '../verify/verify-error.js';
import { ConnectionState, type Verdict } from './connection-state.js';
import { ContextState } from './context-state.js';
import { loadChosenIdentity } from './identity.js';
import { type Demands, recordOf, type VerificationRecord } from './record.js';
import { endSessionBy, readNote, writeNote } from './session-note.js';
import { checkStaple } from './staple.js';
import { readServerName } from './server-name.js';
import type { Transport } from './transport.js';

const { SSL_VERIFY_NONE, X509_V_ERR_APPLICATION_VERIFICATION } = constants;

type Ssl = Forward['Ssl'];

/** What `setup` or `selectContext` threw, as something that an error event can carry. */
export function setupError(cause: unknown): Error {
  if (isError(cause)) return cause;
  const message = `The connection could not be set up: ${messageOf(cause)}`;
  return codedError('ERR_CONNECTION_SETUP', message, { cause });
}

function cannotSuspend(what: string, where: string): Error {
  return codedError('ERR_CANNOT_SUSPEND', `${what} cannot suspend the handshake of ${where}`);
}

export class Connection extends ConnectionState implements ConnectionListener, HandleOwner, Host {
  readonly handle: ConnectionHandle;
  readonly paramState: ParamState;

  /** That of the peer in force. Undefined if it has no certificate. */
  record: VerificationRecord | undefined;
  /** How many have ended. */
  handshakes = 0;
  /** The policies that have judged the server's staple. */
  stapled: PolicySet | undefined;
  /** A verification outside any handshake, while it runs. */
  reverification: Verification | undefined;

  readonly #toSsl: (connection: Connection) => Ssl;
  #ssl: Ssl | undefined;
  #verification: Verification | undefined;
  /** The record of a handshake that has yet to prove the peer's key. */
  #draft: VerificationRecord | undefined;
  /** When a verification began, whose retries keep what its policies have learnt. */
  #firstEpoch: number | undefined;
  #leases: readonly (() => void)[] | undefined;
  /** Why we gave up on a verification while none was running. */
  #reason: ErrorOptions | undefined;
  /** libssl asks for the client's certificate again after an asynchronous answer. */
  #identityChoice: 'open' | 'awaited' | 'made' = 'open';

  constructor(
    context: ContextState,
    transport: Transport | null,
    toSsl: (connection: Connection) => Ssl,
  ) {
    super(context, transport);
    const { owner, history, purpose } = context.paramState;
    this.handle = native.connectionCreate(this, owner, context.settings.clientCas.certs);
    this.paramState = { owner: this.handle, history, purpose, connection: this };
    this.#toSsl = toSsl;
  }

  get ssl(): Ssl {
    return (this.#ssl ??= this.#toSsl(this));
  }

  get wantsRetry(): boolean {
    return this.isSuspended && this.#identityChoice !== 'awaited';
  }

  get canSuspend(): boolean {
    return this.transport?.isServer === false;
  }

  get canWaitLater(): boolean {
    return this.transport !== null;
  }

  get isLenient(): boolean {
    return this.mode === SSL_VERIFY_NONE;
  }

  get timeout(): number {
    return this.transport?.timeout ?? Infinity;
  }

  /** A peer does not count as verified while a policy has yet to pass it. */
  override get verdict(): Verdict {
    const verdict = super.verdict;
    const isOwing = this.record?.owed !== undefined && verdict.result === constants.X509_V_OK;
    return isOwing ? { ...verdict, result: X509_V_ERR_APPLICATION_VERIFICATION } : verdict;
  }

  get needsPeerChain(): boolean {
    if (this.#verification !== undefined) return true;
    if (this.isServer) return false;
    return !this.verdict.isVerified || native.connectionIsRenegotiating(this.handle);
  }

  get hasBegun(): boolean {
    return native.connectionHasBegun(this.handle);
  }

  /** Makes the SSL that `makeSsl` makes ours. If it makes none or several, no SSL is. */
  claim(makeSsl: () => object): object {
    native.connectionClaim(this.handle);
    try {
      return setOwner(makeSsl(), this);
    } finally {
      native.connectionEndClaim(this.handle);
    }
  }

  clientHello(servername: string | null): void {
    this.#hello(false, servername);
  }

  serverHello(extension: string | null): void {
    this.#hello(true, readServerName(extension));
  }

  borrowed(lender: unknown): void {
    // Another copy of the package may share the addon.
    if (lender instanceof ContextState && !lender.addsChecksTo(this.context)) return;
    const message =
      'A context with its own trust or verify settings came from an SNICallback or addContext(), ' +
      'where they cannot apply. Return an SslContext from selectContext.';
    this.abort(codedError('ERR_SNI_CONTEXT', message));
  }

  pauseInput(): void {
    this.transport?.pauseInput();
  }

  beginVerification(): Verification {
    const { verify, certVerify } = this.settings;
    const { trust, epoch } = this.context;
    const checks = { verify: verify ?? trust.verifyCallback, certVerify, policies: this.policies };
    this.#firstEpoch ??= epoch + (this.base?.epoch ?? 0);
    return (this.#verification = new Verification(checks, trust.hooks, this, trust));
  }

  endVerification(
    frame: Frame,
    error: number,
    refused: boolean,
    inForce: SslTerms,
  ): Buffer | undefined {
    const [verification, epoch = 0] = [this.#verification, this.#firstEpoch];
    this.#verification = this.#firstEpoch = this.#draft = undefined;
    const reason = this.#reason ?? verification?.reason;
    // A retry that came too late, or was followed by a throw, must not pass for a verdict.
    if (this.isSuspended) this.#giveUp(reason?.cause ?? invalidState('retryVerify came too late'));
    const now = this.demands;
    if (verification === undefined) return this.sessionStamp(inForce, now, false);

    const { policies, findings } = verification.run;
    const demands: Demands = { ...now, policies, epoch };
    const record = (this.#draft = recordOf(verification, frame, !refused, demands));
    // No mode overrules a policy, and a bare socket has no admission at which one could still judge.
    const isFinal =
      policies.judges.some((policy) => policy === findings?.objector) ||
      (this.transport === null && (record.owed !== undefined || policies !== now.policies));
    if (isFinal || (refused && !this.isLenient && this.transport !== null)) {
      const refusal = refusalAt(frame, error, this.context.trust, reason);
      if (this.transport) this.refusal = refusal;
      else this.warn(toVerifyError(refusal));
      if (isFinal && (this.isLenient || !refused)) native.connectionAbort(this.handle, error);
      this.transport?.onRefusing();
    } else if (verification.thrown && this.#reason === undefined) {
      this.warn(verification.thrown.cause);
    }
    return this.sessionStamp(inForce, now, this.#noteSession(record, frame, verification));
  }

  retryVerify(until: PromiseLike<unknown>): void {
    if (!isThenable(until)) throw invalidType('until', 'a Promise', until);
    disregard(until);
    const verification = this.reverification ?? this.#verification;
    this.checkOpen();
    if (verification?.frame === undefined)
      throw invalidState('retryVerify belongs in a verify callback');
    if (verification === this.reverification) {
      verification.retry(verification.frame, until);
      return;
    }
    if (!this.canSuspend) {
      const where = this.isServer ? 'a server' : 'a bare secureContext';
      const error = cannotSuspend('retryVerify', where);
      this.#giveUp(error);
      throw error;
    }
    // Suspending would forget the failure.
    if (verification.thrown || verification.isRejected) return;
    this.#suspend(until, () => undefined, this.#giveUp.bind(this));
  }

  clientCertificate(): void {
    if (this.#identityChoice === 'made') {
      this.#identityChoice = 'open';
      return;
    }
    const fail = (cause: unknown): void => {
      const message = `The client certificate callback failed: ${messageOf(cause)}`;
      this.abort(codedError('ERR_CLIENT_CERT_CALLBACK', message, { cause }));
    };
    try {
      this.enter(() => {
        const answer = this.settings.clientCert?.(this.ssl);
        if (!isThenable(answer)) {
          this.#useIdentity(answer);
        } else if (this.canSuspend) {
          const use = (identity: unknown): void => {
            this.#identityChoice = 'made';
            this.#useIdentity(identity);
          };
          this.#identityChoice = 'awaited';
          this.#suspend(answer, use, fail);
        } else {
          disregard(answer);
          throw cannotSuspend('A Promise', 'a bare secureContext');
        }
      });
    } catch (cause) {
      fail(cause);
    }
  }

  status(response: Buffer | null): void {
    const draft = this.#draft;
    const { policies } = this;
    const outcome = checkStaple(this, policies, response);
    if (isError(outcome)) {
      this.abort(outcome);
      return;
    }
    this.stapled = policies;
    if (draft === undefined) return;
    const reported = [...draft.reported, ...outcome.reported];
    this.#draft = { ...draft, reported, until: Math.min(draft.until, outcome.until) };
    endSessionBy(this.handle, outcome.until);
  }

  /** A handshake has ended, so its record is now that of the connection. */
  concludeHandshake(isResumed: boolean): void {
    this.handshakes++;
    const [draft, hello] = [this.#draft, this.atHello];
    this.#draft = this.atHello = undefined;
    const { hasPeer, result } = super.verdict;
    this.record = hasPeer ? (draft ?? this.record) : undefined;
    if (!hasPeer || !isResumed || hello === undefined || this.record) return;
    const isAccepted = result === constants.X509_V_OK || hello.mode !== SSL_VERIFY_NONE;
    this.record = readNote(this.handle, hello.demands, isAccepted);
    this.stapled = hello.demands.policies;
  }

  /** Has the evidence for the peer refreshed, though no handshake needs it, until the next call. */
  keepEvidenceFresh(wanted = this.record?.keepFresh): void {
    const earlier = this.#leases;
    this.#leases = wanted?.length ? wanted.map((keepFresh) => keepFresh()) : undefined;
    for (const release of earlier ?? []) release();
  }

  override closed(): void {
    this.keepEvidenceFresh([]);
    super.closed();
  }

  authenticated(): void {
    const pending = this.postHandshakeRequest;
    const request = pending?.isSent ? pending : undefined;
    this.transport?.onAuthenticated(() => request?.succeed());
  }

  renegotiated(): void {
    this.transport?.onRenegotiated();
  }

  #hello(isServer: boolean, servername: string | null): void {
    this.isServer = isServer;
    this.servername = servername;
    try {
      if (this.transport === null) this.useRenewedIdentity();
      else this.transport.onHello();
      this.start();
    } catch (cause) {
      this.abort(setupError(cause));
    }
  }

  /** Gives the session what it needs of the record. False if it must not resume. */
  #noteSession(record: VerificationRecord, frame: Frame, { run }: Verification): boolean {
    const timeout = this.isServer ? undefined : this.context.shared.sessionTimeout;
    const end = Math.min(record.until, timeout ? Date.now() + timeout * 1000 : Infinity);
    const { policies, callbackRevision } = record.demands;
    const isJudgedAgain = this.reverifies || policies.judges.length > 0 || callbackRevision !== '';
    const issuers = isJudgedAgain ? native.frameChain(frame).slice(1) : undefined;
    // A policy in a slot does not judge a resumed session, so nothing else may change its verdict.
    const isLasting = [...run.demanded.keys()].every(
      ({ steers, revision }) => record.owed === undefined && Boolean(revision ?? steers),
    );
    return writeNote(this.handle, end, record.facts, issuers) && isLasting;
  }

  #useIdentity(identity: unknown): void {
    native.connectionUseIdentity(this.handle, loadChosenIdentity(identity)?.handle ?? null);
    native.connectionAddChain(this.handle, this.settings.extraChain);
  }

  #suspend(
    until: PromiseLike<unknown>,
    use: (value: unknown) => void,
    fail: (cause: unknown) => void,
  ): void {
    const resume = (value: unknown): void => {
      if (this.isClosed) return;
      try {
        use(value);
      } catch (cause) {
        fail(cause);
        return;
      }
      if (this.isSuspended) return;
      native.connectionResume(this.handle);
      this.transport?.drive();
    };
    native.connectionSuspend(this.handle);
    this.waits.add(until, resume, fail);
  }

  #giveUp(cause: unknown): void {
    this.#reason ??= { cause };
    this.abort(new VerifyError(X509_V_ERR_APPLICATION_VERIFICATION, { cause }));
  }
}
