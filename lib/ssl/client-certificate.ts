// Whether a server asks for a certificate: the floor under its verify mode.
import { invalidValue } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { codedError } from '../base/errors.js';

/** What a server asks of its clients at the least, whatever the mode. */
export type ClientCertificate = 'none' | 'optional' | 'required';

const {
  SSL_VERIFY_NONE: NONE,
  SSL_VERIFY_PEER: PEER,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT: FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_POST_HANDSHAKE: POST_HANDSHAKE,
} = constants;

const ASCENDING: readonly (ClientCertificate | null)[] = [null, 'none', 'optional', 'required'];

export function checkClientCertificate(value: ClientCertificate): ClientCertificate {
  if (ASCENDING.includes(value)) return value;
  throw invalidValue('clientCertificate', "'none', 'optional' or 'required'", value);
}

/** The stricter of the two. A server's own `'none'` says nothing for a context that it selects. */
export function stricter(
  own: ClientCertificate | null,
  inherited: ClientCertificate | null = null,
): ClientCertificate | null {
  const isRaised = inherited !== 'none' && ASCENDING.indexOf(inherited) > ASCENDING.indexOf(own);
  return isRaised ? inherited : own;
}

/** `mode`, raised to ask for all that `floor` does, and as early. */
export function atLeast(mode: number, floor: number): number {
  if (mode === NONE || floor === NONE) return mode | floor;
  return (
    (mode & ~POST_HANDSHAKE) |
    (floor & (PEER | FAIL_IF_NO_PEER_CERT)) |
    (mode & floor & POST_HANDSHAKE)
  );
}

export function withFloor(mode: number, floor: ClientCertificate | null): number {
  if (floor === 'required') return atLeast(mode, PEER | FAIL_IF_NO_PEER_CERT);
  return floor === 'optional' ? mode | PEER : mode;
}

export function unsaidError(): Error {
  const message =
    'A server that has policies must say whether it wants a certificate, or they would judge ' +
    "nobody. Give its SslContext clientCertificate: 'required', 'optional' or 'none'";
  return codedError('ERR_MISSING_OPTION', message, undefined, TypeError);
}
