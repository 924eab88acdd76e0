// What Node's requestCert and rejectUnauthorized ask of libssl, at first and in a renegotiation.
import { unusableOption } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import type { Connection } from '../ssl/connection.js';

const {
  SSL_VERIFY_NONE: NONE,
  SSL_VERIFY_PEER: PEER,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT: FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_CLIENT_ONCE: CLIENT_ONCE,
} = constants;

export interface CertificateRequest {
  readonly requestCert?: boolean | null;
  readonly rejectUnauthorized?: boolean | null;
}

export function requiredModeOf({ requestCert, rejectUnauthorized }: CertificateRequest): number {
  if (!requestCert) return NONE;
  return rejectUnauthorized ? PEER | FAIL_IF_NO_PEER_CERT : PEER;
}

/**
 * Puts the options of `renegotiate` in force. As in Node, one that is unset keeps its value from
 * `current`. They can add to the connection's own mode, and throw where they would take from it.
 */
export function applyRenegotiateOptions(
  connection: Connection,
  current: CertificateRequest,
  options: CertificateRequest,
): CertificateRequest {
  const { isServer, chosenMode: mode } = connection;
  const forbidTurningOff = (name: keyof CertificateRequest, flag: number): void => {
    if ((options[name] ?? true) || (mode & flag) === 0) return;
    throw unusableOption(name, 'cannot overrule the verify mode; use sslOf(socket).setVerify');
  };
  if (isServer) forbidTurningOff('requestCert', PEER);
  forbidTurningOff('rejectUnauthorized', isServer ? FAIL_IF_NO_PEER_CERT : PEER);

  const rejectUnauthorized = options.rejectUnauthorized ?? current.rejectUnauthorized;
  const demandsOptionalCertificate = Boolean(options.rejectUnauthorized) && mode !== NONE;
  const asksNow = options.requestCert ?? (demandsOptionalCertificate || undefined);
  const next = { requestCert: asksNow ?? current.requestCert, rejectUnauthorized };
  if (isServer && asksNow && (mode & CLIENT_ONCE) !== 0) {
    connection.change({ mode: mode & ~CLIENT_ONCE });
  }
  connection.require(isServer ? requiredModeOf(next) : rejectUnauthorized ? PEER : NONE);
  return next;
}
