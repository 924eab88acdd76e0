// A server's request for a certificate after a TLS 1.3 handshake.
import type { X509Certificate } from 'node:crypto';
import { checkMilliseconds, checkOptions, checkSignal } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { abortError, codedError, codeOf, invalidState } from '../base/errors.js';
import { native } from '../base/native.js';
import type { PostHandshakeRequest } from './connection-state.js';
import type { Connection } from './connection.js';

/** The options of `Ssl.verifyClientPostHandshake`. The connection outlives either limit. */
export interface PostHandshakeOptions {
  /** How long to wait for the answer, in milliseconds. Unset, 30 seconds. */
  timeout?: number | undefined;
  /** Ends the wait. Unset, only the timeout does. */
  signal?: AbortSignal | undefined;
}

const DEFAULT_TIMEOUT = 30_000;

const MESSAGES = {
  ERR_PHA_PROTOCOL_VERSION: 'Post-handshake authentication needs TLS 1.3',
  ERR_PHA_HTTP2: 'HTTP/2 forbids post-handshake authentication (RFC 9113, section 9.2.3)',
  ERR_PHA_NOT_OFFERED: 'The client did not offer post-handshake authentication',
  ERR_PHA_PENDING: 'The client has not answered the previous request for a certificate',
  ERR_PHA_CLIENT_ONCE: 'The client has been asked once already, and SSL_VERIFY_CLIENT_ONCE is set',
  ERR_PHA_VERIFY_MODE: 'Asking for a certificate needs SSL_VERIFY_PEER',
  ERR_PHA_TIMEOUT: 'The client did not answer the request for a certificate in time',
};

function failure(code: keyof typeof MESSAGES, options?: ErrorOptions): Error {
  return codedError(code, MESSAGES[code], options);
}

function checkPossible(connection: Connection): void {
  connection.checkOpen();
  const { transport } = connection;
  if (!transport?.isServer || transport.protocol === null) {
    throw invalidState('Only a server can ask, on a socket that attach() or accept() has admitted');
  }
  if (transport.protocol !== 'TLSv1.3') throw failure('ERR_PHA_PROTOCOL_VERSION');
  if (transport.isHttp2) throw failure('ERR_PHA_HTTP2');
  if (connection.postHandshakeRequest !== undefined) throw failure('ERR_PHA_PENDING');
  if (connection.mode === constants.SSL_VERIFY_NONE) throw failure('ERR_PHA_VERIFY_MODE');
}

function explain(cause: unknown, mode: number): Error {
  switch (codeOf(cause)) {
    case 'ERR_OSSL_EXTENSION_NOT_RECEIVED':
      return failure('ERR_PHA_NOT_OFFERED', { cause });
    case 'ERR_OSSL_REQUEST_PENDING':
    case 'ERR_OSSL_REQUEST_SENT':
    case 'ERR_OSSL_STILL_IN_INIT':
      return failure('ERR_PHA_PENDING', { cause });
    case 'ERR_OSSL_INVALID_CONFIG':
      return (mode & constants.SSL_VERIFY_CLIENT_ONCE) === 0
        ? failure('ERR_PHA_VERIFY_MODE', { cause })
        : failure('ERR_PHA_CLIENT_ONCE', { cause });
    default:
      return cause as Error;
  }
}

export function requestCertificate(
  connection: Connection,
  options: PostHandshakeOptions,
): Promise<X509Certificate | null> {
  checkOptions('options', options, ['timeout', 'signal']);
  const timeout = checkMilliseconds('timeout', options.timeout ?? DEFAULT_TIMEOUT);
  const signal = checkSignal(options.signal);
  checkPossible(connection);
  if (signal?.aborted) throw abortError(signal);

  return new Promise((resolve, reject) => {
    const finish = (): void => {
      if (connection.postHandshakeRequest === request) connection.postHandshakeRequest = undefined;
      clearImmediate(sending);
      clearTimeout(timer);
      signal?.removeEventListener('abort', onAbort);
    };
    const request: PostHandshakeRequest = {
      isSent: false,
      succeed() {
        finish();
        resolve(connection.ssl.peerCertificate);
      },
      fail(error) {
        finish();
        reject(error);
      },
    };
    const onAbort = (): void => {
      if (signal) request.fail(abortError(signal));
    };
    const timer = setTimeout(() => {
      request.fail(failure('ERR_PHA_TIMEOUT'));
    }, timeout).unref();
    // The caller is often a listener that runs inside libssl, where no handshake can start.
    const sending = setImmediate(() => {
      try {
        connection.checkOpen();
        native.connectionRequestCertificate(connection.handle);
      } catch (error) {
        request.fail(explain(error, connection.mode));
        return;
      }
      request.isSent = true;
      connection.transport?.drive();
    });
    signal?.addEventListener('abort', onAbort);
    connection.postHandshakeRequest = request;
  });
}
