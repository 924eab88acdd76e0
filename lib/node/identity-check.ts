import tls from 'node:tls';

export type IdentityCheck = NonNullable<tls.ConnectionOptions['checkServerIdentity']>;

const NODES_SOURCE = /splitEscapedAltNames[^]*ERR_TLS_CERT_ALTNAME_INVALID/;

// By its source, since it may have been replaced before we were loaded. If a later Node's is not
// recognised, it merely runs on top of libssl's check.
const nodesOwn = NODES_SOURCE.test(String(tls.checkServerIdentity))
  ? tls.checkServerIdentity
  : undefined;

export const isNodesIdentityCheck = (check: IdentityCheck): boolean => check === nodesOwn;

/** Whatever `tls.checkServerIdentity` is now. */
export const nodesIdentityCheck = (): IdentityCheck => tls.checkServerIdentity;

/** What `check` answers about the socket's server. */
export function runIdentityCheck(
  check: IdentityCheck,
  host: string,
  socket: tls.TLSSocket,
): unknown {
  // Describing the issuers is slow, and Node's own check needs them only for its error.
  if (check === nodesOwn && !check(host, socket.getPeerCertificate(false))) return undefined;
  return check(host, socket.getPeerCertificate(true));
}
