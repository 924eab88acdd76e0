// The one place that lets a peer in: on every entry point, and after every kind of handshake.
// docs/architecture.md draws its states.
import type tls from 'node:tls';
import { isThenable, returnedBoolean } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { native } from '../base/native.js';
import { codeOf } from '../base/errors.js';
import { hasInputEnded } from '../node/socket.js';
import { tolerateError } from '../node/unheard-errors.js';
import { holdEnd } from '../node/stream-holds.js';
import type { Connection } from '../ssl/connection.js';
import { isCovered, type Outcome, recheck } from '../ssl/recheck.js';
import type { Ssl } from '../ssl/ssl.js';
import { Waits } from '../ssl/waits.js';
import { VerifyError, type VerifyErrorOptions } from '../verify/verify-error.js';
import { handshakeTimeoutError, hangUpError, uncheckedError } from './errors.js';
import { unwatch, watch, type Watched } from './open-connections.js';
import { tellVerdict, type VerdictEvent } from './verdict-event.js';
import { publishVerdict } from './verdict.js';

type State =
  /** The first handshake is under way. Nobody reads, so the stream keeps what comes. */
  | 'handshaking'
  /** The policies or `authorize` are being asked about the first handshake. */
  | 'authorizing'
  | 'admitted'
  /** A later handshake has ended, and they have not been asked. libssl holds the input. */
  | 'unreviewed'
  /** They are being asked while somebody may be reading. libssl holds the input. */
  | 'reauthorizing'
  | 'refused';

type OnAdmitted = (socket: tls.TLSSocket) => void;

/** What admission needs from one side of a connection. */
export interface Applicant {
  readonly connection: Connection;
  readonly authorize: ((ssl: Ssl, socket: tls.TLSSocket) => unknown) | undefined;
  /** Whether a pool may hand the socket out again, long after its handshake. */
  readonly isPooled: boolean;
  /** Whether the socket is still on the SSL that the connection claimed. */
  ownsSsl(socket: tls.TLSSocket): boolean;
  /** What this side has against a peer that libssl has accepted. */
  checkPeer(socket: tls.TLSSocket): Error | undefined;
  drive(): void;
}

/** The answers that the policies and `authorize` still owe. A client can renegotiate in the meantime. */
interface Pending {
  readonly answers: Waits;
  readonly timer: NodeJS.Timeout;
  /** A set, so that several handshakes that are admitted together are announced once. */
  readonly onAdmitted: Set<OnAdmitted>;
  readonly releaseEnd: (() => void) | undefined;
}

/** libssl's own refusal of a client, for which there is no verification. */
const NO_CERTIFICATE = 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE';

/** What the record cannot show, because there is no chain, or no staple was asked for. */
function checkPresence(connection: Connection): Error | undefined {
  const { record, isServer, policies, stapled } = connection;
  if (connection.verdict.hasPeer) {
    const lacksStaple = !isServer && policies.staplers.some((each) => !stapled?.all.includes(each));
    return record === undefined || lacksStaple ? uncheckedError() : undefined;
  }
  // libssl exempts a pre-shared key from every demand.
  if (isServer ? connection.certificateFloor !== 'required' : !policies.canRefuse) return undefined;
  const detail = `the ${isServer ? 'client' : 'server'} sent no certificate`;
  return new VerifyError(constants.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT, { detail });
}

export class Admission implements Watched {
  readonly #applicant: Applicant;
  #state: State = 'handshaking';
  #pending: Pending | undefined;
  #wasAdmitted = false;
  #cause: VerdictEvent['cause'] = 'handshake';
  /** The handshake whose admission has been told of. */
  #told = 0;
  #socket: tls.TLSSocket | undefined;
  #closedWith: Error | undefined;

  constructor(applicant: Applicant) {
    this.#applicant = applicant;
  }

  /** Whether the application has been given the socket, whatever has happened since. */
  get wasAdmitted(): boolean {
    return this.#wasAdmitted;
  }

  /** How many handshakes have ended since the first. */
  get laterHandshakes(): number {
    return Math.max(this.connection.handshakes - 1, 0);
  }

  get connection(): Connection {
    return this.#applicant.connection;
  }

  /** The error with which the socket was taken from an application that already had it. */
  get closedWith(): Error | undefined {
    return this.#closedWith;
  }

  get isAdmitted(): boolean {
    return this.#state === 'admitted';
  }

  get holdsInput(): boolean {
    return this.#state === 'unreviewed' || this.#state === 'reauthorizing';
  }

  /** A later handshake has ended. Node may decrypt more data before it says so. */
  onPeerChanged(socket: tls.TLSSocket, cause: 'renegotiation' | 'post-handshake'): void {
    const { connection, authorize } = this.#applicant;
    this.#cause = cause;
    connection.concludeHandshake(false);
    publishVerdict(socket, connection);
    if (this.#state === 'refused') return;
    const isSettled = isCovered(connection, 'handshake') && !checkPresence(connection);
    if (authorize !== undefined || !isSettled) this.#holdInput('unreviewed');
  }

  /** Judges the handshake that has just ended. Either `admitted` runs, or the socket closes. */
  review(socket: tls.TLSSocket, admitted: OnAdmitted): void {
    if (socket.destroyed || this.#state === 'refused') return;
    const applicant = this.#applicant;
    const { connection } = applicant;
    if (!applicant.ownsSsl(socket) || !connection.verdict.isVerified) {
      this.refuse(socket, uncheckedError());
      return;
    }
    const error =
      this.#takeRecord(socket) ?? checkPresence(connection) ?? applicant.checkPeer(socket);
    if (error !== undefined) {
      this.refuse(socket, error);
      return;
    }
    this.#state = this.holdsInput ? 'reauthorizing' : 'authorizing';
    this.#cover(socket, admitted);
  }

  /** Judges an admitted connection again, if its record is out of date. */
  reverify(): boolean | Promise<boolean> {
    const socket = this.#socket;
    // One that awaits admission again is watched anew once it has it.
    if (socket === undefined || socket.destroyed || !this.isAdmitted) return false;
    const { connection } = this;
    const before = connection.record;
    const conclude = (error: Outcome): boolean => {
      if (socket.destroyed || connection.record === undefined) return false;
      if (error) {
        this.#cause = 'reverify';
        this.refuse(socket, error, error.verifyError);
        return true;
      }
      if (connection.record !== before) connection.keepEvidenceFresh();
      const isNews = connection.record.reported.some(
        ({ error }) => !before?.reported.some((old) => old.error === error),
      );
      if (isNews) tellVerdict(socket, connection, 'reverify', null);
      return false;
    };
    const outcome = recheck(connection, 'open');
    return outcome instanceof Promise ? outcome.then(conclude) : conclude(outcome);
  }

  refuse(socket: tls.TLSSocket, error: Error, result?: number): void {
    const { connection } = this.#applicant;
    const isNews = this.#state !== 'refused';
    this.close();
    connection.abort(error, result);
    publishVerdict(socket, connection);
    if (this.#cause === 'reverify') {
      this.#closedWith = error;
      tolerateError(socket);
    }
    socket.destroy(error);
    if (isNews) tellVerdict(socket, connection, this.#cause, error);
  }

  /** The socket has failed. That is a verdict if libssl has refused the peer, or we have in its callbacks. */
  onError(socket: tls.TLSSocket, error: Error, isOurs: boolean): void {
    const isRefusal = (isOurs && error instanceof VerifyError) || codeOf(error) === NO_CERTIFICATE;
    if (!isRefusal || this.#state === 'refused') return;
    const later =
      socket.getProtocol() === 'TLSv1.3' || this.connection.postHandshakeRequest
        ? 'post-handshake'
        : 'renegotiation';
    this.close();
    tellVerdict(
      socket,
      this.connection,
      this.connection.handshakes === 0 ? 'handshake' : later,
      error,
    );
  }

  close(): void {
    this.#state = 'refused';
    this.#stopWaiting();
    if (this.#socket) unwatch(this);
  }

  #takeRecord(socket: tls.TLSSocket): Error | undefined {
    const { connection } = this;
    try {
      if (connection.handshakes === 0) {
        if (socket.isSessionReused()) this.#cause = 'resumption';
        connection.concludeHandshake(this.#cause === 'resumption');
      }
    } catch (cause) {
      return new VerifyError(constants.X509_V_ERR_APPLICATION_VERIFICATION, {
        cause,
        detail: 'the session is damaged',
      });
    }
    publishVerdict(socket, connection);
    return undefined;
  }

  /** Runs whatever is demanded now and missing from the record, and then asks `authorize`. */
  #cover(socket: tls.TLSSocket, admitted: OnAdmitted): void {
    const { connection } = this;
    const { handshakes, record } = connection;
    const next = (error: unknown): void => {
      if (error instanceof VerifyError) {
        this.refuse(socket, error, error.verifyError);
      } else if (connection.handshakes !== handshakes) {
        // The review of the later handshake asks `authorize`.
        this.#conclude(socket, true, admitted);
      } else if (!socket.destroyed) {
        if (connection.record !== record) publishVerdict(socket, connection);
        this.#authorize(socket, admitted);
      }
    };
    const outcome = recheck(connection, this.#cause === 'resumption' ? 'resumption' : 'handshake');
    if (!(outcome instanceof Promise)) {
      next(outcome);
      return;
    }
    // A client's socket, and any that has been admitted before, has readers.
    const hasReaders = !connection.isServer || this.#wasAdmitted;
    if (hasReaders) this.#holdInput('reauthorizing');
    this.#await(socket, outcome, admitted, next);
  }

  #authorize(socket: tls.TLSSocket, admitted: OnAdmitted): void {
    const { connection, authorize } = this.#applicant;
    connection.rejection = undefined;
    let answer: unknown = true;
    try {
      if (authorize) answer = connection.run(() => authorize(connection.ssl, socket));
      if (isThenable(answer)) {
        this.#await(socket, answer, admitted, (value) => {
          this.#conclude(socket, value);
        });
        return;
      }
    } catch (cause) {
      this.#refuseFor(socket, { cause });
      return;
    }
    this.#conclude(socket, answer, admitted);
  }

  #holdInput(state: 'unreviewed' | 'reauthorizing'): void {
    this.#state = state;
    native.connectionHoldInput(this.connection.handle, true);
  }

  #await(
    socket: tls.TLSSocket,
    answer: PromiseLike<unknown>,
    admitted: OnAdmitted,
    next: (value: unknown) => void,
  ): void {
    const giveUp = (): void => {
      this.refuse(socket, handshakeTimeoutError());
    };
    this.#pending ??= {
      answers: new Waits(),
      timer: setTimeout(giveUp, this.connection.timeout).unref(),
      onAdmitted: new Set(),
      releaseEnd: this.#state === 'authorizing' ? holdEnd(socket) : undefined,
    };
    this.#pending.onAdmitted.add(admitted);
    this.#pending.answers.add(answer, next, (cause) => {
      this.#refuseFor(socket, { cause });
    });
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
    this.#onAdmitted(socket);
    for (const proceed of waiting) proceed(socket);
    pending?.releaseEnd?.();
  }

  #onAdmitted(socket: tls.TLSSocket): void {
    const { connection, isPooled } = this.#applicant;
    if (isPooled || connection.reverifies) connection.keepEvidenceFresh();
    if (connection.reverifies) {
      this.#socket = socket;
      watch(this);
    }
    if (this.#told === connection.handshakes) return;
    this.#told = connection.handshakes;
    tellVerdict(socket, connection, this.#cause, null);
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
