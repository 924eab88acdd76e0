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

/** The mode, the security level and the signature algorithms in force. */
export type SslTerms = string;

/** Held weakly by the addon. */
export interface ContextListener {
  /** A connection that is not ours was refused for using the context. */
  foreignUse(): void;
}

/** Held weakly by the addon. A throw aborts the connection. */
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
  beginVerification(): VerificationListener;
  /** Not called for one that will be retried. Gives the ID to stamp the session with, if any. */
  endVerification(
    frame: Frame,
    result: number,
    refused: boolean,
    terms: SslTerms,
  ): Uint8Array | undefined;
  clientCertificate(): void;
  status(response: Buffer | null): void;
  /** The client has answered a post-handshake request, and its Finished message is good. */
  authenticated(): void;
  /** A renegotiation has ended. Node may report that only after more data. */
  renegotiated(): void;
}

export type TlsaFields = [usage: number, selector: number, type: number, data: Uint8Array];

export interface SslBinding {
  readonly wantBits: Readonly<Record<'clientCert' | 'status' | 'chainFromStore', number>>;

  contextCaptureBegin(): void;
  /** Adopts the one SSL_CTX made since `contextCaptureBegin`, with the private keys of `keysOf`. Null gives up the capture. */
  contextCaptureEnd(listener: ContextListener, keysOf: ContextHandle | null): ContextHandle;
  contextCaptureEnd(listener: null, keysOf: null): null;
  contextSetStore(context: ContextHandle, store: StoreHandle): void;
  contextUseIdentity(context: ContextHandle, from: ContextHandle): void;
  contextSecurityLevel(context: ContextHandle): number;
  contextChains(context: ContextHandle): [leaf: CertDer, intermediates: CertDer[]][];
  contextHasIdentity(context: ContextHandle): boolean;

  /** Whether libssl is on this thread's stack, waiting for a callback of one of our connections. */
  isInsideLibssl(): boolean;
  connectionCreate(
    listener: ConnectionListener,
    param: ParamOwner,
    clientCas: readonly CertHandle[],
  ): ConnectionHandle;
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
  ): SslTerms;
  /** The SSL that this thread makes until `connectionEndClaim` is the connection's. */
  connectionClaim(connection: ConnectionHandle): void;
  /** The connection has no SSL unless exactly one was made. */
  connectionEndClaim(connection: ConnectionHandle): void;
  /** Whether libssl has begun the first handshake. */
  connectionHasBegun(connection: ConnectionHandle): boolean;
  connectionIsRenegotiating(connection: ConnectionHandle): boolean;
  /** `error` becomes the verify result, unless that is an error already. */
  connectionAbort(connection: ConnectionHandle, error: number): void;
  /** Verifies the peer again, as a handshake would now. It changes nothing about the connection. */
  connectionReverify(
    connection: ConnectionHandle,
    issuers: readonly CertHandle[],
    verification: VerificationListener,
    end: (frame: Frame, refused: boolean) => void,
  ): void;
  /** The session carries `note`, and does not resume from `end` on, in seconds since 1970. */
  connectionNoteSession(connection: ConnectionHandle, end: number, note: Uint8Array): void;
  /** The note comes as Latin-1. */
  connectionSessionNote(connection: ConnectionHandle): [end: number, note: string];
  /** On a server, in the place of the timeout of the `SSL_CTX`. */
  connectionSetSessionTimeout(connection: ConnectionHandle, seconds: number): void;
  /** The verified chain, or after a resumption the peer's certificate alone. */
  connectionChainHandles(connection: ConnectionHandle): CertHandle[];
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
  connectionUseMinVersion(
    connection: ConnectionHandle,
    from: ContextHandle,
    onlyNarrow: boolean,
  ): void;
  connectionUseMaxVersion(
    connection: ConnectionHandle,
    from: ContextHandle,
    onlyNarrow: boolean,
  ): void;
  connectionUseOptions(connection: ConnectionHandle, from: ContextHandle): void;
  connectionPreferClientOrder(connection: ConnectionHandle): void;
  /** The security level falls only if the list names one. */
  connectionUseCiphers(
    connection: ConnectionHandle,
    from: ContextHandle,
    namesLevel: boolean,
  ): void;
  connectionSetSigalgs(connection: ConnectionHandle, list: string): void;
  connectionSetGroups(connection: ConnectionHandle, list: string): void;
  connectionIsOpen(connection: ConnectionHandle): boolean;
  connectionSecurityLevel(connection: ConnectionHandle): number;
  connectionMode(connection: ConnectionHandle): number;
  /** The verify result times 4, plus 2 if there is a peer certificate, plus 1 if it is verified. */
  connectionVerdict(connection: ConnectionHandle): number;
  connectionPeer(connection: ConnectionHandle): CertDer | null;
  connectionChain(connection: ConnectionHandle): CertDer[];
  connectionSentChain(connection: ConnectionHandle): CertDer[];
  connectionOwnCertificate(connection: ConnectionHandle): CertDer | null;
  /** From the verified chain, our own chain or the store. It checks no signature. */
  connectionIssuerOf(connection: ConnectionHandle, cert: CertHandle): CertDer | null;
  connectionServername(connection: ConnectionHandle): string | null;
  /** Before the client's hello. Empty sends none. */
  connectionSetServername(connection: ConnectionHandle, name: string): void;
  connectionClientCaNames(connection: ConnectionHandle): Buffer[];

  /** Throws if OpenSSL cannot use the record. */
  daneCheckRecord(...record: TlsaFields): void;
  daneEnable(connection: ConnectionHandle, domain: string, flags: number): void;
  daneAddRecord(connection: ConnectionHandle, ...record: TlsaFields): void;
  daneMatch(
    connection: ConnectionHandle,
  ): { certUsage: number; selector: number; match: number; data: Buffer; depth: number } | null;
}
