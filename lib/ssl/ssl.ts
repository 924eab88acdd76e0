import type { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { checkBoolean, checkCallback, checkText } from '../base/arguments.js';
import { invalidState } from '../base/errors.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { toCertificate, toCertificateOrNull } from '../x509/certificate.js';
import type { VerifyParam } from '../verify/param.js';
import type { VerifyCallback } from '../verify/store-context.js';
import type { Connection } from './connection.js';
import type { SslContext } from './context.js';
import { type PostHandshakeOptions, requestCertificate } from './post-handshake.js';
import { checkMode } from './settings.js';

declare module '../base/forward.js' {
  interface Forward {
    Ssl: Ssl;
  }
}

const internals = new Internals<Ssl, Connection>('Ssl');

export function toSsl(connection: Connection): Ssl {
  return internals.create(Ssl.prototype, connection);
}

/**
 * One connection. Its results stay readable after it closes; its setters then throw.
 *
 * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_set_verify/ SSL}
 */
export class Ssl {
  /** Yours to use (`SSL_set_ex_data`). */
  declare data: unknown;

  private constructor() {
    throw internals.illegalConstructor();
  }

  /** On a server, the one that `selectContext` chose. */
  get context(): SslContext {
    return internals.of(this).context.owner;
  }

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

  /** As in C, the callback stays as it is unless a function is given. */
  setVerify(mode: number, callback: VerifyCallback | null = null): this {
    const connection = internals.of(this);
    const verify = checkCallback('callback', callback);
    connection.change({ mode: checkMode(mode), ...(verify && { verify }) });
    return this;
  }

  /** The mode in force. */
  get verifyMode(): number {
    return internals.of(this).mode;
  }

  setVerifyDepth(depth: number): this {
    internals.of(this).param.setDepth(depth);
    return this;
  }

  /**
   * The host name or IP address that the peer's certificate must have.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_set1_host/ SSL_set1_host}
   */
  setHost(name: string): this {
    const { param } = internals.of(this);
    if (isIP(checkText('name', name)) === 0) param.setHost(name);
    else param.setIp(name);
    return this;
  }

  /** On a client, in `setup`: offers to answer a request for a certificate after the handshake. */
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
    return native.connectionVerifyResult(internals.of(this).handle);
  }

  /** On a server, null until the client has proved that it holds the key. See `verifyResult`. */
  get peerCertificate(): X509Certificate | null {
    return toCertificateOrNull(native.connectionPeer(internals.of(this).handle));
  }

  /** From the peer up. It is empty after a resumption, and unproven unless `verifyResult` is OK. */
  get verifiedChain(): X509Certificate[] {
    return native.connectionChain(internals.of(this).handle).map(toCertificate);
  }

  /** The CAs that the server names in its request for a certificate, in RFC 2253 form. Until close. */
  get clientCaList(): string[] {
    const connection = internals.of(this);
    connection.checkOpen();
    const { handle, isServer, settings, hasStarted } = connection;
    const sent = (): Buffer[] => (hasStarted ? native.connectionClientCaNames(handle) : []);
    const names = isServer ? settings.clientCas.map((ca) => native.certificateSubject(ca)) : sent();
    return names.map((name) => native.nameText(name, 'RFC2253'));
  }

  /** Whether {@link retryVerify} can work: on a client from `connect`, `Agent` or `connector`. */
  get canRetryVerify(): boolean {
    return internals.of(this).handshake.canSuspend;
  }

  /** Whether a {@link retryVerify} is waiting for its promise (`SSL_want_retry_verify`). */
  get wantRetryVerify(): boolean {
    return internals.of(this).handshake.wantsRetry;
  }

  /**
   * From inside a callback: suspends the handshake, and verifies afresh once `until` fulfils. What
   * the callback then returns makes no difference. A rejection fails the handshake.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_set_retry_verify/ SSL_set_retry_verify}
   */
  retryVerify(until: PromiseLike<unknown>): void {
    internals.of(this).handshake.retryVerify(until);
  }

  /**
   * Asks a TLS 1.3 client for a certificate, and resolves when it has proved that it holds the key,
   * or with null if it declines. A client that is refused loses the connection.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_set_verify/ SSL_verify_client_post_handshake}
   */
  async verifyClientPostHandshake(
    options: PostHandshakeOptions = {},
  ): Promise<X509Certificate | null> {
    return requestCertificate(internals.of(this), options);
  }
}
