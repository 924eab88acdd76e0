// The server's side of one socket: choosing its context, and admitting the client.
import type { Duplex } from 'node:stream';
import { invalidReturn, isThenable, returnedBoolean } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { codedError } from '../base/errors.js';
import { native } from '../base/native.js';
import { Connection } from '../ssl/connection.js';
import { contextInternals, type ContextState } from '../ssl/context-state.js';
import { canonicalName } from '../ssl/server-name.js';
import type { Transport } from '../ssl/transport.js';
import { Waits } from '../ssl/waits.js';
import { VerifyError, type VerifyErrorOptions } from '../verify/verify-error.js';
import { emit, handshakeTimeoutError, hangUpError, Link, runSetup, type Socket } from './link.js';
import type { ServerOptions } from './server-options.js';

export abstract class ServerLink extends Link implements Transport {
  readonly isServer = true;
  readonly connection: Connection;
  abstract readonly completesChain: boolean;
  abstract readonly scope: string | undefined;
  /** Milliseconds that `authorize` may take. */
  protected abstract readonly patience: number;

  readonly #stream: Duplex;
  readonly #options: ServerOptions;
  /** Set while `authorize` has yet to answer. A client can renegotiate in the meantime. */
  #review: { waits: Waits; timer: NodeJS.Timeout; onAdmitted: (() => void)[] } | undefined;
  /** Whether a handshake has ended that `authorize` has not been asked about. */
  #owesReview = false;
  #holdsInput = false;

  constructor(stream: Duplex, options: ServerOptions) {
    super(stream);
    this.#stream = stream;
    this.#options = options;
    this.connection = new Connection(contextInternals.of(options.context), this);
  }

  greet(): void {
    const { connection } = this;
    const { setup } = this.#options;
    const selected = this.#selectContext();
    if (selected !== undefined && selected !== connection.context) {
      this.useContext(selected);
      connection.inherit(selected);
    }
    if (setup === undefined) return;
    runSetup(() => connection.enter(() => setup(connection.ssl, this.#stream)));
  }

  renegotiated(): void {
    if (this.socket) this.publishVerdict(this.socket);
    if (this.#options.authorize === undefined) return;
    this.#owesReview = true;
    // Not needed for the first handshake, when nobody reads and the stream holds the data.
    this.#holdsInput = true;
    native.connectionHoldInput(this.connection.handle, true);
  }

  reauthenticated(admitted: () => void): void {
    const { socket } = this;
    if (socket === undefined) return;
    this.renegotiated();
    // We are inside libssl here.
    setImmediate(() => {
      this.review(socket, admitted);
    });
  }

  override onEvent(socket: Socket, event: string | symbol, args: unknown[]): boolean {
    if (event === 'secure') {
      this.review(socket, () => emit(socket, event, args));
      return true;
    }
    if (event === 'end' && this.isAdmitted && this.#holdsInput) {
      // The input that we hold is lost, which must not pass for a clean end.
      socket.destroy(hangUpError());
      return true;
    }
    if (event === 'close') this.#endReview();
    return super.onEvent(socket, event, args);
  }

  protected useContext(context: ContextState): void {
    context.node.overlay(this.connection.handle);
  }

  /** Judges the handshake that has just ended. Either `admitted` runs, or the socket closes. */
  protected review(socket: Socket, admitted: () => void): void {
    this.#owesReview = false;
    if (!this.confirmHandshake(socket) || !this.#confirmServerName(socket)) return;
    const { authorize } = this.#options;
    let answer: unknown;
    try {
      answer = authorize ? this.connection.run(() => authorize(this.connection.ssl, socket)) : true;
      if (isThenable(answer)) {
        this.#await(socket, answer, admitted);
        return;
      }
    } catch (cause) {
      this.#turnAway(socket, { cause });
      return;
    }
    this.#conclude(socket, answer, admitted);
  }

  #selectContext(): ContextState | undefined {
    const { selectContext } = this.#options;
    const { servername } = this.connection;
    if (selectContext === undefined || servername === null) return undefined;
    const selected = this.connection.enter(() => selectContext(servername));
    if (selected === undefined || selected === null) return undefined;
    const context = contextInternals.find(selected);
    if (context) return context;
    throw invalidReturn('selectContext', 'an SslContext or nothing', selected);
  }

  /** A second hello may name another server than the first, which chose the context. */
  #confirmServerName(socket: Socket): boolean {
    const { handle, servername } = this.connection;
    const name = native.connectionServername(handle);
    if (name === null && socket.isSessionReused() && socket.getProtocol() !== 'TLSv1.3') {
      // libssl forgets the name here; the session is bound to it.
      socket.servername = servername ?? socket.servername;
      return true;
    }
    if ((name && canonicalName(name)) === servername) return true;
    this.refuse(socket, codedError('ERR_SERVERNAME_CHANGED', 'The client changed its server name'));
    return false;
  }

  #await(socket: Socket, answer: PromiseLike<unknown>, admitted: () => void): void {
    this.#review ??= {
      waits: new Waits(),
      timer: setTimeout(() => socket.destroy(handshakeTimeoutError()), this.patience),
      onAdmitted: [],
    };
    this.#review.onAdmitted.push(admitted);
    this.#review.waits.add(
      answer,
      (value) => {
        this.#conclude(socket, value);
      },
      (cause) => {
        this.#turnAway(socket, { cause });
      },
    );
  }

  #conclude(socket: Socket, answer: unknown, admitted?: () => void): void {
    if (!this.#isYes(socket, answer) || socket.destroyed) return;
    const waiting = this.#review?.onAdmitted ?? [];
    if (admitted) waiting.push(admitted);
    if (this.#owesReview || this.#review?.waits.isEmpty === false) return;
    // Node shows a new certificate before its key is proved, so the answer must wait for the proof.
    const mayHaveSeenUnproved = this.#review !== undefined && !this.#holdsInput;
    if (mayHaveSeenUnproved && native.connectionIsRenegotiating(this.connection.handle)) return;
    this.#endReview();
    // After the end of its input Node decrypts nothing, so what we hold is lost.
    if (this.#holdsInput ? socket._readableState.ended : !this.isAdmitted && socket.readableEnded) {
      socket.destroy(hangUpError());
      return;
    }
    if (this.#holdsInput) this.#releaseInput();
    this.isAdmitted = true;
    for (const proceed of waiting) proceed();
  }

  #isYes(socket: Socket, answer: unknown): boolean {
    try {
      if (returnedBoolean('authorize', answer)) return true;
      this.#turnAway(socket, { detail: 'authorize refused the client' });
    } catch (cause) {
      this.#turnAway(socket, { cause });
    }
    return false;
  }

  #turnAway(socket: Socket, why: VerifyErrorOptions): void {
    this.#endReview();
    const { peerCertificate, verifiedChain } = this.connection.ssl;
    const chain = verifiedChain.length === 0 && peerCertificate ? [peerCertificate] : verifiedChain;
    const error = constants.X509_V_ERR_APPLICATION_VERIFICATION;
    this.refuse(socket, new VerifyError(error, { ...why, chain }));
  }

  #releaseInput(): void {
    this.#holdsInput = false;
    native.connectionHoldInput(this.connection.handle, false);
    setImmediate(() => {
      this.drive();
    });
  }

  #endReview(): void {
    clearTimeout(this.#review?.timer);
    this.#review?.waits.cancel();
    this.#review = undefined;
  }
}
