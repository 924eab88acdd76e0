import type { X509Certificate } from 'node:crypto';
import {
  checkBoolean,
  checkFlags,
  checkInteger,
  checkText,
  invalidType,
  invalidValue,
} from '../base/arguments.js';
import { allFlags } from '../base/constants.js';
import { invalidState, isError } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import {
  MAX_SECURITY_LEVEL,
  mergeParam,
  paramInternals,
  setPeerName,
  type VerifyParam,
} from '../verify/param.js';
import { checkSlot } from '../verify/policy.js';
import type { VerifyCallback } from '../verify/store-context.js';
import { toCertificate, toCertificateOrNull } from '../x509/certificate.js';
import { Connection } from './connection.js';
import type { ContextState } from './context-state.js';
import { checkTlsaRecord, type Dane, type TlsaMatch, type TlsaRecord } from './dane.js';
import { type PostHandshakeOptions, requestCertificate } from './post-handshake.js';
import { canonicalName } from './server-name.js';
import { checkMode } from './settings.js';
import type { Transport } from './transport.js';

type SslContext = Forward['SslContext'];

declare module '../base/forward.js' {
  interface Forward {
    Ssl: Ssl;
  }
}

const internals = new Internals<Ssl, Connection>('Ssl');

const DANE_FLAGS = allFlags('DANE_FLAG_');

const toSsl = (connection: Connection): Ssl => internals.create(Ssl.prototype, connection);

/** @internal */
export function newConnection(context: ContextState, transport: Transport | null): Connection {
  return new Connection(context, transport, toSsl);
}

function checkDaneIsOpen(connection: Connection): void {
  connection.checkOpen();
  if (connection.isServer || connection.hasStarted) {
    throw invalidState("DANE belongs in a client's setup");
  }
}

function changeDane<Self extends Ssl>(self: Self, change: (dane: Dane) => Partial<Dane>): Self {
  const connection = internals.of(self);
  checkDaneIsOpen(connection);
  const { dane } = connection.settings;
  if (dane === null) throw invalidState('Call daneEnable first');
  connection.change({ dane: { ...dane, ...change(dane) } });
  return self;
}

/**
 * One connection, as `sslOf`, `setup` and `StoreContext.ssl` give it. Its results stay readable
 * after it closes; its setters then throw `ERR_SOCKET_CLOSED`.
 *
 * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_set_verify/ SSL}
 */
export class Ssl {
  /** Yours to use (`SSL_set_ex_data`). */
  declare data: unknown;

  private constructor() {
    throw internals.illegalConstructor();
  }

  /** Its context. On a server, the one that `selectContext` chose. */
  get context(): SslContext {
    return internals.of(this).context.owner;
  }

  /** Whether this end is the server. */
  get isServer(): boolean {
    return internals.of(this).isServer;
  }

  /** The name in the client's hello, or null. A server has it in lower case, with no final dot. */
  get servername(): string | null {
    return internals.of(this).servername;
  }

  /** This connection's own copy of its context's parameters. */
  get param(): VerifyParam {
    return internals.of(this).param;
  }

  /** Copies in what `param` sets (`SSL_set1_param`). */
  setParam(param: VerifyParam): this {
    const connection = internals.of(this);
    const source = paramInternals.argument('param', param);
    connection.checkOpen();
    mergeParam(connection.paramState, source);
    return this;
  }

  /**
   * As `SslContext.setVerify`, for this connection. As in C, the callback stays as it is unless a
   * function is given.
   *
   * @throws `ERR_INVALID_ARG_VALUE` for what `SslContext.setVerify` refuses.
   */
  setVerify(mode: number, callback: VerifyCallback | null = null, ...surplus: never[]): this {
    const connection = internals.of(this);
    const verify = checkSlot('callback', callback, 'verify', surplus);
    connection.change({ mode: checkMode(mode), ...(verify && { verify }) });
    return this;
  }

  /** The mode in force. */
  get verifyMode(): number {
    return internals.of(this).mode;
  }

  /** The callback of `setVerify`, here or on the context. Null if there is none. */
  get verifyCallback(): VerifyCallback | null {
    return internals.of(this).settings.verify;
  }

  /** As `SslContext.setVerifyDepth`, for this connection. */
  setVerifyDepth(depth: number): this {
    internals.of(this).param.setDepth(depth);
    return this;
  }

  /** The limit that is set here or on the context, or -1 if unset. */
  get verifyDepth(): number {
    return internals.of(this).param.depth;
  }

  /** The security level of this connection, from 0 to 5. Unset, the context's. */
  setSecurityLevel(level: number): this {
    const connection = internals.of(this);
    connection.change({ securityLevel: checkInteger('level', level, 0, MAX_SECURITY_LEVEL) });
    return this;
  }

  /** The level in force. Before the handshake and after close, the one that was set for it. */
  get securityLevel(): number {
    const { settings, context, handle, hasStarted } = internals.of(this);
    if (settings.securityLevel >= 0) return settings.securityLevel;
    if (hasStarted && native.connectionIsOpen(handle))
      return native.connectionSecurityLevel(handle);
    return native.contextSecurityLevel(context.node.handle);
  }

  /**
   * The host name or IP address that the peer's certificate must have. Unset, a client checks the
   * name that it connects to, and a server checks none.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_set1_host/ SSL_set1_host}
   */
  setHost(name: string): this {
    setPeerName(internals.of(this).param, name);
    return this;
  }

  /** Another host name that the certificate may have instead (`SSL_add1_host`). */
  addHost(name: string): this {
    internals.of(this).param.addHost(name);
    return this;
  }

  /**
   * On a client, in `setup`: verifies the server by TLSA records, which the caller must have
   * validated with DNSSEC. `baseDomain` becomes the name to check, and the server name unless the
   * options have one. With no record added, the chain is verified as usual.
   *
   * @throws `ERR_INVALID_STATE` outside a client's `setup`, and if it is enabled already.
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_dane_enable/ SSL_dane_enable}
   */
  daneEnable(baseDomain: string): this {
    const connection = internals.of(this);
    const domain = canonicalName(checkText('baseDomain', baseDomain));
    checkDaneIsOpen(connection);
    if (connection.settings.dane) throw invalidState('DANE is enabled already');
    // To OpenSSL a leading dot means any subdomain.
    if (domain.startsWith('.')) throw invalidValue('baseDomain', 'a host name', baseDomain);
    connection.param.setHost(domain);
    connection.change({ dane: { domain, flags: 0, records: [] } });
    return this;
  }

  /**
   * Adds a record. Once there is one, a chain that matches none fails with `X509_V_ERR_DANE_NO_MATCH`.
   *
   * @throws `OpenSslError` for a record that OpenSSL cannot use, which is then not added;
   * `ERR_INVALID_STATE` before {@link daneEnable}, and after `setup`.
   */
  daneTlsaAdd(record: TlsaRecord): this {
    return changeDane(this, ({ records }) => ({ records: [...records, checkTlsaRecord(record)] }));
  }

  /**
   * Adds `DANE_FLAG_*` flags. Unset, there are none, and the name is checked under every usage.
   *
   * @throws `ERR_INVALID_STATE` before {@link daneEnable}, and after `setup`.
   */
  daneSetFlags(flags: number): this {
    return changeDane(this, (dane) => ({
      flags: dane.flags | checkFlags('flags', flags, DANE_FLAGS, 'DANE_FLAG_*'),
    }));
  }

  /**
   * Removes `DANE_FLAG_*` flags.
   *
   * @throws `ERR_INVALID_STATE` before {@link daneEnable}, and after `setup`.
   */
  daneClearFlags(flags: number): this {
    return changeDane(this, (dane) => ({
      flags: dane.flags & ~checkFlags('flags', flags, DANE_FLAGS, 'DANE_FLAG_*'),
    }));
  }

  /**
   * The record that the server matched (`SSL_get0_dane_tlsa`). Null if verification failed or used
   * none, and after a resumption, which happens only under the same records.
   */
  get daneTlsa(): TlsaMatch | null {
    return native.daneMatch(internals.of(this).handle);
  }

  /**
   * On a client, in `setup`: offers to answer a request for a certificate after the handshake.
   * Unset, the context decides.
   *
   * @throws `ERR_INVALID_STATE` once the handshake has started.
   */
  setPostHandshakeAuth(enabled: boolean): this {
    const connection = internals.of(this);
    const postHandshakeAuth = checkBoolean('enabled', enabled);
    connection.checkOpen();
    if (connection.hasStarted) throw invalidState('The hello, which carries the offer, is gone');
    connection.change({ postHandshakeAuth });
    return this;
  }

  /**
   * An `X509_V_ERR_*` number. It is `X509_V_OK` too if the peer sent no certificate.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_get_verify_result/ SSL_get_verify_result}
   */
  get verifyResult(): number {
    return internals.of(this).verdict.result;
  }

  /**
   * The peer's certificate, or null if it has none. On a server, null until the client has proved
   * that it holds the key. It is to be trusted only if `verifyResult` is OK.
   */
  get peerCertificate(): X509Certificate | null {
    return toCertificateOrNull(native.connectionPeer(internals.of(this).handle));
  }

  /**
   * The chain from the peer up. It is empty after a resumption, and unproven unless `verifyResult`
   * is OK.
   */
  get verifiedChain(): X509Certificate[] {
    return native.connectionChain(internals.of(this).handle).map(toCertificate);
  }

  /**
   * What the peer sent, unverified and in its order (`SSL_get_peer_cert_chain`). As in C, a server's
   * list lacks the client's own certificate. It is empty after close.
   */
  get peerCertChain(): X509Certificate[] {
    const { handle, hasStarted, isClosed } = internals.of(this);
    return hasStarted && !isClosed ? native.connectionSentChain(handle).map(toCertificate) : [];
  }

  /**
   * The CAs that the server names in its request for a certificate, in RFC 2253 form.
   *
   * @throws `ERR_SOCKET_CLOSED` after close.
   */
  get clientCaList(): string[] {
    const connection = internals.of(this);
    connection.checkOpen();
    const { handle, isServer, settings, hasStarted } = connection;
    const sent = (): Buffer[] => (hasStarted ? native.connectionClientCaNames(handle) : []);
    const names = isServer
      ? settings.clientCas.certs.map((ca) => native.certificateSubject(ca))
      : sent();
    return names.map((name) => native.nameText(name, 'RFC2253'));
  }

  /** Whether {@link retryVerify} can work: on a client, unless it has a bare `secureContext`. */
  get canRetryVerify(): boolean {
    return internals.of(this).canSuspend;
  }

  /** Whether a {@link retryVerify} is waiting for its promise (`SSL_want_retry_verify`). */
  get wantRetryVerify(): boolean {
    return internals.of(this).wantsRetry;
  }

  /**
   * From inside a callback: suspends the handshake, and verifies afresh once `until` fulfils. What
   * the callback then returns makes no difference. A rejection fails the handshake.
   *
   * @throws `ERR_CANNOT_SUSPEND` unless {@link canRetryVerify}, and `ERR_INVALID_STATE` outside a
   * callback.
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_set_retry_verify/ SSL_set_retry_verify}
   */
  retryVerify(until: PromiseLike<unknown>): void {
    internals.of(this).retryVerify(until);
  }

  /**
   * For `authorize` and the status callback: `return ssl.reject(error)` refuses the peer with that
   * error. It only gives the reason; what the callback returns still decides.
   */
  reject(error: Error): false {
    const connection = internals.of(this);
    if (!isError(error)) throw invalidType('error', 'an Error', error);
    connection.rejection = error;
    return false;
  }

  /**
   * Asks a TLS 1.3 client for a certificate, and resolves when it has proved that it holds the key,
   * or with null if it declines. A client that is refused loses the connection.
   *
   * @throws `VerifyError` for a refused client; an `ERR_PHA_*` code if it cannot be asked or does
   * not answer; `ERR_INVALID_STATE` on a client; `ERR_SOCKET_CLOSED`; `ABORT_ERR`.
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_set_verify/ SSL_verify_client_post_handshake}
   */
  async verifyClientPostHandshake(
    options: PostHandshakeOptions = {},
  ): Promise<X509Certificate | null> {
    return requestCertificate(internals.of(this), options);
  }
}
