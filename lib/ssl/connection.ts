// What a connection does at each point where libssl calls back.
import type {
  CertDer,
  ConnectionHandle,
  ConnectionListener,
  Frame,
  SslTerms,
} from '../../binding.js';
import { disregard, invalidType, isThenable, returnedBoolean } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { codedError, invalidState, isError, messageOf } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { native } from '../base/native.js';
import { type HandleOwner, setOwner } from '../node/handle-guards.js';
import type { ParamState } from '../verify/param.js';
import { NO_POLICIES } from '../verify/policy-set.js';
import { type Host, Verification } from '../verify/verification.js';
import { VerifyError } from '../verify/verify-error.js';
import { toCertificate } from '../x509/certificate.js';
import { ConnectionState } from './connection-state.js';
import { ContextState } from './context-state.js';
import { loadChosenIdentity } from './identity.js';
import { readServerName } from './server-name.js';
import type { Transport } from './transport.js';

const { SSL_VERIFY_NONE, X509_V_ERR_APPLICATION_VERIFICATION, X509_V_ERR_OCSP_VERIFY_FAILED } =
  constants;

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

/** A cert verify callback may refuse before any chain is built. */
function chainOf(frame: Frame): CertDer[] {
  const chain = native.frameChain(frame);
  return chain.length > 0 ? chain : [native.frameCert(frame)];
}

export class Connection extends ConnectionState implements ConnectionListener, HandleOwner, Host {
  readonly handle: ConnectionHandle;
  readonly paramState: ParamState;

  readonly #toSsl: (connection: Connection) => Ssl;
  #ssl: Ssl | undefined;
  #verification: Verification | undefined;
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
    const { trust } = this.context;
    const callback = verify ?? trust.verifyCallback;
    this.#verification = new Verification(
      { verify: callback, certVerify, policies: NO_POLICIES },
      trust.hooks,
      this,
      trust,
    );
    return this.#verification;
  }

  endVerification(
    frame: Frame,
    error: number,
    refused: boolean,
    inForce: SslTerms,
  ): Buffer | undefined {
    const verification = this.#verification;
    this.#verification = undefined;
    const reason = this.#reason ?? verification?.reason;
    // A retry that came too late, or was followed by a throw, must not pass for a verdict.
    if (this.isSuspended) this.#giveUp(reason?.cause ?? invalidState('retryVerify came too late'));
    if (refused && this.mode !== SSL_VERIFY_NONE && this.transport !== null) {
      this.refusal = {
        error,
        depth: native.frameErrorDepth(frame),
        chain: chainOf(frame),
        numUntrusted: native.frameNumUntrusted(frame),
        param: native.paramRead(frame),
        directories: this.context.trust.directories,
        reason,
      };
    } else if (verification?.thrown && this.#reason === undefined) {
      this.warn(verification.thrown.cause);
    }
    return this.sessionStamp(inForce);
  }

  retryVerify(until: PromiseLike<unknown>): void {
    if (!isThenable(until)) throw invalidType('until', 'a Promise', until);
    disregard(until);
    const verification = this.#verification;
    this.checkOpen();
    if (!verification?.isInCallback) throw invalidState('retryVerify belongs in a verify callback');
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
    const refusal = (error: number, reason: ErrorOptions): Error => {
      const chain = native.connectionChain(this.handle).map(toCertificate);
      return new VerifyError(error, { ...reason, chain });
    };
    try {
      const answer = this.enter(() => this.settings.status?.(this.ssl, response));
      if (returnedBoolean('The status callback', answer)) return;
      this.abort(this.rejection ?? refusal(X509_V_ERR_OCSP_VERIFY_FAILED, {}));
    } catch (cause) {
      if (cause instanceof VerifyError) this.abort(cause);
      else this.abort(refusal(X509_V_ERR_APPLICATION_VERIFICATION, { cause }));
    }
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
