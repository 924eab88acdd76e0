// Two servers and two clients that OpenSSL accepts alike, so that only the callback parts them.
import { constants, SslContext, VerifyError } from 'openssl-verify';
import { expect } from 'vitest';
import { newPki } from '../../../pki/index.js';
import { PEER, REQUIRE } from '../../support/tls.js';

export const { root, ca, server: goodServer, client: alice } = newPki();
export const bannedServer = ca.issueServer('banned');
export const bannedClient = ca.issue('banned');

export function refuseBanned(preverifyOk, ctx) {
  if (ctx.currentCert.subject !== 'CN=banned') return preverifyOk;
  ctx.error = constants.X509_V_ERR_CERT_REJECTED;
  return false;
}

export const clientContext = (options = {}) =>
  new SslContext({ ca: root.pem, ...options }).setVerify(PEER, refuseBanned);

export const serverContext = () =>
  new SslContext({ ...goodServer.identity, ca: root.pem }).setVerify(REQUIRE, refuseBanned);

export const only = (version) => ({ minVersion: version, maxVersion: version });

/** The options with which a client on plain Node presents `cert`. */
export const presenting = (cert, version) => ({ ...cert.identity, ca: root.pem, ...only(version) });

export function expectBanned(error) {
  expect(error).toBeInstanceOf(VerifyError);
  expect(error).toMatchObject({ verifyError: constants.X509_V_ERR_CERT_REJECTED, depth: 0 });
  expect(error.certificate.subject).toBe('CN=banned');
}
