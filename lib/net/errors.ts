import { codedError } from '../base/errors.js';

export const DEFAULT_HANDSHAKE_TIMEOUT = 120_000;

export function handshakeTimeoutError(): Error {
  return codedError('ERR_TLS_HANDSHAKE_TIMEOUT', 'TLS handshake timeout');
}

export function hangUpError(): Error {
  return codedError('ECONNRESET', 'The connection closed before it was secure');
}

export function uncheckedError(): Error {
  const message =
    'The handshake escaped verification. Is tls.connect replaced, as by an HTTP mock?';
  return codedError('ERR_HANDSHAKE_UNCHECKED', message);
}
