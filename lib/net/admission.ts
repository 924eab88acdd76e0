// The one place that lets a peer in: on every entry point, and after every kind of handshake.
// docs/architecture.md draws its states.
import type tls from 'node:tls';
import { isThenable, returnedBoolean } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { native } from '../base/native.js';
import { hasInputEnded } from '../node/socket.js';
import { holdEnd } from '../node/stream-holds.js';
import type { Connection } from '../ssl/connection.js';
import type { Ssl } from '../ssl/ssl.js';
import { Waits } from '../ssl/waits.js';
import { VerifyError, type VerifyErrorOptions } from '../verify/verify-error.js';
import { handshakeTimeoutError, hangUpError, uncheckedError } from './errors.js';
import { publishVerdict } from './verdict.js';

type State =
  /** The first handshake is under way. Nobody reads, so the stream keeps what comes. */
  | 'handshaking'
  /** `authorize` is being asked about the first handshake. */
  | 'authorizing'
  | 'admitted'
  /** A later handshake has ended, and `authorize` has not been asked. libssl holds the input. */
  | 'unreviewed'
  /** `authorize` is being asked about a later handshake. libssl holds the input. */
  | 'reauthorizing'
  | 'refused';

type OnAdmitted = (socket: tls.TLSSocket) => void;

/** What admission needs from one side of a connection. */
export interface Applicant {
  readonly connection: Connection;
  readonly authorize: ((ssl: Ssl, socket: tls.TLSSocket) => unknown) | undefined;
  /** Milliseconds that `authorize` may take. */
  readonly authorizeTimeout: number;
  /** Whether the socket is still on the SSL that the connection claimed. */
  ownsSsl(socket: tls.TLSSocket): boolean;
  /** What this side has against a peer that libssl has accepted. */
  objection(socket: tls.TLSSocket): Error | undefined;
  drive(): void;
}

/** The answers that `authorize` still owes. A client can renegotiate in the meantime. */
interface Pending {
  readonly answers: Waits;
  readonly timer: NodeJS.Timeout;
  /** A set, so that several handshakes that are admitted together are announced once. */
  readonly onAdmitted: Set<OnAdmitted>;
  readonly releaseEnd: (() => void) | undefined;
}

export class Admission {
  readonly #applicant: Applicant;
  #state: State = 'handshaking';
  #pending: Pending | undefined;
  #wasAdmitted = false;
  #laterHandshakes = 0;

  constructor(applicant: Applicant) {
    this.#applicant = applicant;
  }

  /** Whether the application has been given the socket, whatever has happened since. */
  get wasAdmitted(): boolean {
    return this.#wasAdmitted;
  }

  /** How many handshakes have ended since the first. */
  get laterHandshakes(): number {
    return this.#laterHandshakes;
  }

  get isAdmitted(): boolean {
    return this.#state === 'admitted';
  }

  get holdsInput(): boolean {
    return this.#state === 'unreviewed' || this.#state === 'reauthorizing';
  }

  /** A later handshake has ended. Node may decrypt more data before it says so. */
  onPeerChanged(socket: tls.TLSSocket): void {
    const { connection, authorize } = this.#applicant;
    this.#laterHandshakes++;
    publishVerdict(socket, connection);
    if (authorize === undefined || this.#state === 'refused') return;
    this.#state = 'unreviewed';
    native.connectionHoldInput(connection.handle, true);
  }

  /** Judges the handshake that has just ended. Either `admitted` runs, or the socket closes. */
  review(socket: tls.TLSSocket, admitted: OnAdmitted): void {
    if (socket.destroyed || this.#state === 'refused') return;
    const applicant = this.#applicant;
    const { connection, authorize } = applicant;
    const { verdict } = connection;
    if (!applicant.ownsSsl(socket) || !verdict.isVerified) {
      this.refuse(socket, uncheckedError());
      return;
    }
    publishVerdict(socket, connection, verdict);
    const objection = applicant.objection(socket);
    if (objection !== undefined) {
      this.refuse(socket, objection);
      return;
    }
    this.#state = this.holdsInput ? 'reauthorizing' : 'authorizing';
    connection.rejection = undefined;
    let answer: unknown = true;
    try {
      if (authorize) answer = connection.run(() => authorize(connection.ssl, socket));
      if (isThenable(answer)) {
        this.#await(socket, answer, admitted);
        return;
      }
    } catch (cause) {
      this.#refuseFor(socket, { cause });
      return;
    }
    this.#conclude(socket, answer, admitted);
  }

  refuse(socket: tls.TLSSocket, error: Error): void {
    const { connection } = this.#applicant;
    this.close();
    connection.abort(error);
    publishVerdict(socket, connection);
    socket.destroy(error);
  }

  close(): void {
    this.#state = 'refused';
    this.#stopWaiting();
  }

  #await(socket: tls.TLSSocket, answer: PromiseLike<unknown>, admitted: OnAdmitted): void {
    const giveUp = (): void => void socket.destroy(handshakeTimeoutError());
    this.#pending ??= {
      answers: new Waits(),
      timer: setTimeout(giveUp, this.#applicant.authorizeTimeout).unref(),
      onAdmitted: new Set(),
      releaseEnd: this.#state === 'authorizing' ? holdEnd(socket) : undefined,
    };
    this.#pending.onAdmitted.add(admitted);
    this.#pending.answers.add(
      answer,
      (value) => {
        this.#conclude(socket, value);
      },
      (cause) => {
        this.#refuseFor(socket, { cause });
      },
    );
  }

  #conclude(socket: tls.TLSSocket, answer: unknown, admitted?: OnAdmitted): void {
    if (!this.#isYes(socket, answer) || socket.destroyed) return;
    const pending = this.#pending;
    if (admitted) pending?.onAdmitted.add(admitted);
    let waiting: Iterable<OnAdmitted> = pending?.onAdmitted ?? (admitted ? [admitted] : []);
    if (this.#isUndecided()) return;
    this.#stopWaiting();
    if (this.holdsInput) {
      pending?.releaseEnd?.();
      // After the end of its input Node decrypts nothing, so what we hold is lost.
      if (hasInputEnded(socket)) {
        socket.destroy(hangUpError());
        return;
      }
      this.#releaseInput();
      // To announce this handshake now would pass for the end of the one that has been asked for.
      if (this.#wasAdmitted && this.#isRenegotiating()) waiting = [];
    }
    this.#state = 'admitted';
    this.#wasAdmitted = true;
    for (const proceed of waiting) proceed(socket);
    pending?.releaseEnd?.();
  }

  #isUndecided(): boolean {
    if (this.#state === 'unreviewed' || this.#state === 'refused') return true;
    if (this.#pending === undefined) return false;
    if (!this.#pending.answers.isEmpty) return true;
    // Node shows a new certificate before its key is proved, so the answer must wait for the proof.
    return this.#state === 'authorizing' && this.#isRenegotiating();
  }

  #isRenegotiating(): boolean {
    return native.connectionIsRenegotiating(this.#applicant.connection.handle);
  }

  #isYes(socket: tls.TLSSocket, answer: unknown): boolean {
    try {
      if (returnedBoolean('authorize', answer)) return true;
    } catch (cause) {
      this.#refuseFor(socket, { cause });
      return false;
    }
    const { rejection } = this.#applicant.connection;
    if (rejection) this.refuse(socket, rejection);
    else this.#refuseFor(socket, { detail: 'authorize refused the client' });
    return false;
  }

  #refuseFor(socket: tls.TLSSocket, why: VerifyErrorOptions): void {
    const { peerCertificate, verifiedChain } = this.#applicant.connection.ssl;
    const chain = verifiedChain.length === 0 && peerCertificate ? [peerCertificate] : verifiedChain;
    const error = constants.X509_V_ERR_APPLICATION_VERIFICATION;
    this.refuse(socket, new VerifyError(error, { ...why, chain }));
  }

  #releaseInput(): void {
    native.connectionHoldInput(this.#applicant.connection.handle, false);
    setImmediate(() => {
      this.#applicant.drive();
    });
  }

  #stopWaiting(): void {
    clearTimeout(this.#pending?.timer);
    this.#pending?.answers.cancel();
    this.#pending = undefined;
  }
}
