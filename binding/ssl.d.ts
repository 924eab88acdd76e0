import type {
  CertDer,
  CertHandle,
  ConnectionHandle,
  ContextHandle,
  Frame,
  ParamOwner,
  StoreHandle,
} from './handles.js';
import type { VerificationListener } from './verify.js';

/** Held weakly by the addon. */
export interface ContextListener {
  /** Node is making an SSL that no connection has claimed. */
  bareConnection(): ConnectionHandle;
  /** A connection that is not ours was refused for using the context. */
  foreignUse(): void;
}

/** Held weakly by the addon, unless it came from `bareConnection`. A throw aborts the connection. */
export interface ConnectionListener {
  /** The client is about to write its hello. */
  clientHello(servername: string | null): void;
  /** The server has read a hello, with this server_name extension. */
  serverHello(extension: string | null): void;
  /**
   * Node took the certificate from another of our contexts. Null stands for one that is gone, or for
   * one of Node's with CRLs.
   */
  borrowed(lender: ContextListener | null): void;
  /** Input is piling up that libssl will not read yet. */
  pauseInput(): void;
  beginVerification(): VerificationListener | null;
  /** Not called for a verification that will be retried. */
  endVerification(frame: Frame, result: number, refused: boolean): void;
  clientCertificate(): void;
  status(response: Buffer | null): void;
  /** The client has answered a post-handshake request, and its Finished message is good. */
  authenticated(): void;
  /** A renegotiation has ended. Node may report that only after more data. */
  renegotiated(): void;
}

export interface SslBinding {
  readonly wantBits: Readonly<
    Record<'certVerify' | 'clientCert' | 'status' | 'chainFromStore', number>
  >;

  contextCaptureBegin(): void;
  /** Adopts the one SSL_CTX made since `contextCaptureBegin`. Null gives up the capture. */
  contextCaptureEnd(listener: ContextListener): ContextHandle;
  contextCaptureEnd(listener: null): null;
  contextSetStore(context: ContextHandle, store: StoreHandle): void;
  /** Says that the next SSL is probably made from `context`. That is checked before it counts. */
  contextExpect(context: ContextHandle | null): void;
  contextHasIdentity(context: ContextHandle): boolean;

  /** Whether libssl is on this thread's stack, waiting for a callback of one of our connections. */
  isInsideLibssl(): boolean;
  connectionCreate(listener: ConnectionListener): ConnectionHandle;
  connectionInherit(
    connection: ConnectionHandle,
    param: ParamOwner,
    clientCas: readonly CertHandle[],
  ): void;
  /** Copies the host names and the address in the store's parameters. */
  connectionKeepPeerNames(connection: ConnectionHandle, store: StoreHandle): void;
  /** `securityLevel` is -1 to leave it; `wants` is made of `wantBits`. */
  connectionConfigure(
    connection: ConnectionHandle,
    storeFrom: ContextHandle,
    mode: number,
    securityLevel: number,
    wants: number,
  ): void;
  /** The next SSL that this thread makes from `context`, or from none of ours, is the connection's. */
  connectionClaim(connection: ConnectionHandle, context: ContextHandle | null): void;
  /** Returns whether the connection has an SSL. */
  connectionEndClaim(connection: ConnectionHandle): boolean;
  connectionIsRenegotiating(connection: ConnectionHandle): boolean;
  connectionAbort(connection: ConnectionHandle): void;
  connectionSuspend(connection: ConnectionHandle): void;
  connectionResume(connection: ConnectionHandle): void;
  connectionHoldInput(connection: ConnectionHandle, hold: boolean): void;
  connectionRequestCertificate(connection: ConnectionHandle): void;
  connectionEnablePostHandshakeAuth(connection: ConnectionHandle): void;
  /** Lets only a session that was stamped with `id` resume. */
  connectionResumeOnly(connection: ConnectionHandle, id: Uint8Array): void;
  connectionStampSession(connection: ConnectionHandle, id: Uint8Array): void;
  connectionUseIdentity(connection: ConnectionHandle, from: ContextHandle | null): void;
  connectionAddChain(connection: ConnectionHandle, certs: readonly CertHandle[]): void;
  connectionNarrowVersions(connection: ConnectionHandle, from: ContextHandle): void;
  connectionUseOptions(connection: ConnectionHandle, from: ContextHandle): void;
  connectionUseCiphers(connection: ConnectionHandle, from: ContextHandle): void;
  connectionSetSigalgs(connection: ConnectionHandle, list: string): void;
  connectionSetGroups(connection: ConnectionHandle, list: string): void;
  connectionIsOpen(connection: ConnectionHandle): boolean;
  /** False unless `finished` is the last Finished message that its SSL sent. */
  connectionIsEstablished(connection: ConnectionHandle, finished: Uint8Array): boolean;
  /** The security level and signature algorithms in force. */
  connectionStrength(connection: ConnectionHandle): string;
  connectionMode(connection: ConnectionHandle): number;
  connectionVerifyResult(connection: ConnectionHandle): number;
  connectionHasPeer(connection: ConnectionHandle): boolean;
  connectionPeer(connection: ConnectionHandle): CertDer | null;
  connectionChain(connection: ConnectionHandle): CertDer[];
  connectionServername(connection: ConnectionHandle): string | null;
  connectionClientCaNames(connection: ConnectionHandle): Buffer[];
}
