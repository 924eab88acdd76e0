// Two servers and two clients that OpenSSL accepts alike, so that only the callback parts them.
import { isIP } from 'node:net';
import { constants, SslContext, VerifyError } from 'openssl-verify';
import { expect } from 'vitest';
import { newPki } from '../../../pki/index.js';
import { HOST, PEER, recorder, REQUIRE } from '../../support/tls.js';

export const { root, ca, server: goodServer, client: alice } = newPki();
export const bannedServer = ca.issueServer('banned');
export const misnamedServer = ca.issue('other', { dns: ['other.test'] });
/** For a server that is slow to start: its name is right, and its address is not. */
export const namedServer = ca.issue('other', { dns: ['localhost'] });
export const bannedClient = ca.issue('banned');

export function refuseBanned(preverifyOk, ctx) {
  if (ctx.currentCert.subject !== 'CN=banned') return preverifyOk;
  ctx.error = constants.X509_V_ERR_CERT_REJECTED;
  return false;
}

export const clientContext = (options = {}) =>
  new SslContext({ ca: root.pem, ...options }).setVerify(PEER, refuseBanned);

/** A client's context, and the calls of its callback. */
export function watchedContext(options) {
  const callback = recorder(refuseBanned);
  return { context: clientContext(options).setVerify(PEER, callback), calls: callback.calls };
}

/** From now on the context refuses every server, as if it were banned. */
export function banEveryone(context) {
  context.setVerify(PEER, (preverifyOk, ctx) => {
    if (ctx.errorDepth === 0) ctx.error = constants.X509_V_ERR_CERT_REJECTED;
    return ctx.errorDepth > 0;
  });
}

export const serverContext = () =>
  new SslContext({ ...goodServer.identity, ca: root.pem }).setVerify(REQUIRE, refuseBanned);

export const only = (version) => ({ minVersion: version, maxVersion: version });

/** The options with which a client on plain Node presents `cert`. */
export const presenting = (cert, version) => ({ ...cert.identity, ca: root.pem, ...only(version) });

function expectRefusal(error, verifyError, subject) {
  expect(error).toBeInstanceOf(VerifyError);
  expect(error).toMatchObject({ verifyError, depth: 0 });
  expect(error.certificate.subject).toBe(subject);
}

export function expectBanned(error, subject = 'CN=banned') {
  expectRefusal(error, constants.X509_V_ERR_CERT_REJECTED, subject);
}

export function expectMisnamed(error, host = HOST) {
  const kind = isIP(host) ? 'IP_ADDRESS' : 'HOSTNAME';
  expectRefusal(error, constants[`X509_V_ERR_${kind}_MISMATCH`], 'CN=other');
}

/** The library kept only the `ca`, so an empty context refused the server. */
export function expectNobodyTrusted(error, calls) {
  expect(error).toBeInstanceOf(VerifyError);
  const verifyError = constants.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY;
  expect(error).toMatchObject({ verifyError, depth: 1 });
  expect(calls).toEqual([]);
}

/** The library has lost the context, and Node refused the server only for want of its root. */
export function expectLeftToNode(error, calls) {
  expect(error).not.toBeInstanceOf(VerifyError);
  expect(error.message).toBe('unable to get local issuer certificate');
  expect(calls).toEqual([]);
}
