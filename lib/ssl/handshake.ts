// What a connection does at each point where libssl calls back.
import type { CertDer, ConnectionListener, Frame } from '../../binding.js';
import { disregard, invalidType, isThenable, returnedBoolean } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { codedError, invalidState, messageOf } from '../base/errors.js';
import { native } from '../base/native.js';
import { toCertificate } from '../x509/certificate.js';
import { Verification } from '../verify/verification.js';
import { VerifyError } from '../verify/verify-error.js';
import type { Connection } from './connection.js';
import type { ContextState } from './context-state.js';
import { loadIdentity } from './identity.js';
import { readServerName } from './server-name.js';
import { Waits } from './waits.js';

const { SSL_VERIFY_NONE, X509_V_ERR_APPLICATION_VERIFICATION, X509_V_ERR_OCSP_VERIFY_FAILED } =
  constants;

/** What `setup` or `selectContext` threw, as something that an error event can carry. */
export function setupError(cause: unknown): Error {
  if (cause instanceof Error) return cause;
  const message = `The connection could not be set up: ${messageOf(cause)}`;
  return codedError('ERR_CONNECTION_SETUP', message, { cause });
}

function cannotSuspend(what: string, where: string): Error {
  return codedError('ERR_CANNOT_SUSPEND', `${what} cannot suspend the handshake of ${where}`);
}

export class Handshake implements ConnectionListener {
  readonly #connection: Connection;
  #verification: Verification | undefined;
  #waits: Waits | undefined;
  /** Why we gave up on a verification while none was running. */
  #reason: ErrorOptions | undefined;
  /** libssl asks again after an asynchronous answer. */
  #hasChosenIdentity = false;
  #awaitsIdentity = false;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  get isSuspended(): boolean {
    return this.#waits?.isEmpty === false;
  }

  get wantsRetry(): boolean {
    return this.isSuspended && !this.#awaitsIdentity;
  }

  get canSuspend(): boolean {
    return this.#connection.transport?.isServer === false;
  }

  cancel(): void {
    this.#waits?.cancel();
  }

  clientHello(servername: string | null): void {
    this.#hello(false, servername);
  }

  serverHello(extension: string | null): void {
    this.#hello(true, readServerName(extension));
  }

  borrowed(lender: ContextState | null): void {
    if (lender?.addsChecksTo(this.#connection.context) === false) return;
    const message =
      'A context with its own trust or verify settings came from an SNICallback or addContext(), ' +
      'where they cannot apply. Return an SslContext from selectContext.';
    this.#connection.abort(codedError('ERR_SNI_CONTEXT', message));
  }

  pauseInput(): void {
    this.#connection.transport?.pauseInput();
  }

  beginVerification(): Verification {
    const connection = this.#connection;
    const { verify, certVerify } = connection.settings;
    const { verifyCallback, hooks } = connection.context.trust;
    this.#verification = new Verification(verify ?? verifyCallback, certVerify, hooks, connection);
    return this.#verification;
  }

  endVerification(frame: Frame, error: number, refused: boolean): void {
    const connection = this.#connection;
    const verification = this.#verification;
    this.#verification = undefined;
    const reason = this.#reason ?? verification?.reason;
    // A retry that came too late, or was followed by a throw, must not pass for a verdict.
    if (this.isSuspended) this.#giveUp(reason?.cause ?? invalidState('retryVerify came too late'));
    const isFatal = refused && connection.mode !== SSL_VERIFY_NONE;
    if (isFatal && connection.transport !== null) {
      connection.refusal = {
        error,
        depth: native.frameErrorDepth(frame),
        chain: chainOf(frame),
        param: native.paramRead(frame),
        directories: connection.context.trust.directories,
        reason,
      };
    } else if (verification?.thrown && this.#reason === undefined) {
      connection.warn(verification.thrown.cause);
    }
    connection.stampSession();
  }

  retryVerify(until: PromiseLike<unknown>): void {
    if (!isThenable(until)) throw invalidType('until', 'a Promise', until);
    disregard(until);
    const connection = this.#connection;
    const verification = this.#verification;
    connection.checkOpen();
    if (!verification?.isInCallback) throw invalidState('retryVerify belongs in a verify callback');
    if (!this.canSuspend) {
      const error = cannotSuspend(
        'retryVerify',
        connection.isServer ? 'a server' : 'a bare secureContext',
      );
      this.#giveUp(error);
      throw error;
    }
    // Suspending would forget the failure.
    if (verification.thrown || verification.isRejected) return;
    this.#suspend(until, () => undefined, this.#giveUp.bind(this));
  }

  clientCertificate(): void {
    const connection = this.#connection;
    if (this.#hasChosenIdentity) {
      this.#hasChosenIdentity = false;
      return;
    }
    const fail = (cause: unknown): void => {
      const message = `The client certificate callback failed: ${messageOf(cause)}`;
      connection.abort(codedError('ERR_CLIENT_CERT_CALLBACK', message, { cause }));
    };
    try {
      connection.enter(() => {
        const answer = connection.settings.clientCert?.(connection.ssl);
        if (!isThenable(answer)) {
          this.#useIdentity(answer);
        } else if (this.canSuspend) {
          const use = (identity: unknown): void => {
            this.#awaitsIdentity = false;
            this.#useIdentity(identity);
            this.#hasChosenIdentity = true;
          };
          this.#awaitsIdentity = true;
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
    const connection = this.#connection;
    const refuse = (error: number, reason: ErrorOptions): void => {
      const chain = native.connectionChain(connection.handle).map(toCertificate);
      connection.abort(new VerifyError(error, { ...reason, chain }));
    };
    try {
      const answer = connection.enter(() => connection.settings.status?.(connection.ssl, response));
      if (!returnedBoolean('The status callback', answer))
        refuse(X509_V_ERR_OCSP_VERIFY_FAILED, {});
    } catch (cause) {
      if (cause instanceof VerifyError) connection.abort(cause);
      else refuse(X509_V_ERR_APPLICATION_VERIFICATION, { cause });
    }
  }

  authenticated(): void {
    const connection = this.#connection;
    const pending = connection.postHandshakeRequest;
    const request = pending?.isSent ? pending : undefined;
    connection.transport?.reauthenticated?.(() => request?.succeed());
  }

  renegotiated(): void {
    this.#connection.transport?.renegotiated?.();
  }

  #hello(isServer: boolean, servername: string | null): void {
    const connection = this.#connection;
    if (connection.transport !== null && connection.isServer !== isServer) {
      connection.abort(
        codedError('ERR_HANDSHAKE_UNCHECKED', 'Another socket took this connection'),
      );
      return;
    }
    connection.isServer = isServer;
    connection.servername = servername;
    try {
      connection.transport?.greet();
      connection.start();
    } catch (cause) {
      connection.abort(setupError(cause));
    }
  }

  #useIdentity(identity: unknown): void {
    const { handle, settings } = this.#connection;
    native.connectionUseIdentity(handle, loadIdentity(identity)?.handle ?? null);
    native.connectionAddChain(handle, settings.extraChain);
  }

  #suspend(
    until: PromiseLike<unknown>,
    use: (value: unknown) => void,
    fail: (cause: unknown) => void,
  ): void {
    const connection = this.#connection;
    const resume = (value: unknown): void => {
      if (connection.isClosed) return;
      try {
        use(value);
      } catch (cause) {
        fail(cause);
        return;
      }
      if (this.isSuspended) return;
      native.connectionResume(connection.handle);
      connection.transport?.drive();
    };
    native.connectionSuspend(connection.handle);
    (this.#waits ??= new Waits()).add(until, resume, fail);
  }

  #giveUp(cause: unknown): void {
    this.#reason ??= { cause };
    this.#connection.abort(new VerifyError(X509_V_ERR_APPLICATION_VERIFICATION, { cause }));
  }
}

/** A cert verify callback may refuse before any chain is built. */
function chainOf(frame: Frame): CertDer[] {
  const chain = native.frameChain(frame);
  return chain.length > 0 ? chain : [native.frameCert(frame)];
}
