// What a socket reports of its peer, in Node's terms.
import type { X509Certificate } from 'node:crypto';
import type tls from 'node:tls';
import { constants, verifyErrorCode } from '../base/constants.js';
import { native } from '../base/native.js';
import type { Connection } from '../ssl/connection.js';
import { toCertificate } from '../x509/certificate.js';
import { parseCertOnce, readBlocks, WANT_CERTS } from '../x509/read.js';

const { SSL_VERIFY_NONE, SSL_VERIFY_POST_HANDSHAKE, X509_V_OK } = constants;

/** As OpenSSL's default depth. Cross-signed CAs in a store can form a circle. */
const MAX_ISSUERS = 100;

function absenceCode({ isServer, mode }: Connection): string | null {
  const hasAsked = isServer && mode !== SSL_VERIFY_NONE && (mode & SSL_VERIFY_POST_HANDSHAKE) === 0;
  return hasAsked ? 'UNABLE_TO_GET_ISSUER_CERT' : null;
}

export function publishVerdict(
  socket: tls.TLSSocket,
  connection: Connection,
  { result, hasPeer } = connection.verdict,
): void {
  const authorized = result === X509_V_OK && hasPeer;
  const code = result === X509_V_OK ? undefined : verifyErrorCode(result);
  socket.authorized = authorized;
  // Node has a code here, whatever its types say.
  (socket as { authorizationError: unknown }).authorizationError = authorized
    ? null
    : (code ?? absenceCode(connection));
}

export function issuerOf(connection: Connection, der: Buffer): X509Certificate | undefined {
  const [cert] = readBlocks(der, 'The certificate', WANT_CERTS).map(parseCertOnce);
  const issuer = cert && native.connectionIssuerOf(connection.handle, cert);
  return issuer ? toCertificate(issuer) : undefined;
}

/** Node looks for the issuers that the peer did not send in the `SSL_CTX`, where we keep none. */
export function extendToRoot(
  peer: Partial<tls.DetailedPeerCertificate>,
  connection: Connection,
): void {
  let last = peer;
  for (let count = 0; last.raw && last.issuerCertificate !== last && count < MAX_ISSUERS; count++) {
    if (last.issuerCertificate === undefined) {
      const issuer = issuerOf(connection, last.raw);
      if (issuer === undefined) return;
      const next = issuer.raw.equals(last.raw) ? last : issuer.toLegacyObject();
      last.issuerCertificate = next as tls.DetailedPeerCertificate;
    }
    last = last.issuerCertificate;
  }
}
