import type tls from 'node:tls';

export type IdentityCheck = NonNullable<tls.ConnectionOptions['checkServerIdentity']>;

let nodesOwn: IdentityCheck | undefined;

/**
 * By its source, since `tls.checkServerIdentity` may have been replaced before we were loaded. If a
 * later Node is not recognised, its check merely runs on top of libssl's.
 */
export function isNodesIdentityCheck(check: IdentityCheck): boolean {
  if (
    nodesOwn === undefined &&
    /splitEscapedAltNames[^]*ERR_TLS_CERT_ALTNAME_INVALID/.test(String(check))
  ) {
    nodesOwn = check;
  }
  return check === nodesOwn;
}
