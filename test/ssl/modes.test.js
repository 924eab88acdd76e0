import { constants, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { alertOf, judge, meet } from '../support/roles.js';
import { captureWarnings, thrownBy } from '../support/system.js';
import {
  dial,
  dialStock,
  NONE,
  PEER,
  recorder,
  rejection,
  reply,
  REQUIRE,
  serve,
  serveStock,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const expired = ca.issueServer('expired', { notAfter: days(-1) });

describe.each(VERSIONS)('on %s', (version) => {
  const asClient = { role: 'client', version };
  const asServer = { role: 'server', version };

  test('a client verifies until setVerify is called, and trusts nothing but its ca', async () => {
    const { error } = await meet(asClient, new SslContext(), server.identity);
    expect(error).toMatchObject({ verifyError: 20, depth: 1 });
    const { socket } = await meet(asClient, new SslContext({ ca: root.pem }), server.identity);
    expect(socket.authorized).toBe(true);
  });

  test('a client under SSL_VERIFY_NONE goes on and keeps the result', async () => {
    const callback = recorder();
    const context = judge(root).setVerify(NONE, callback);
    const { socket, ssl } = await meet(asClient, context, expired.identity);
    expect(await reply(socket)).toBe('hello');
    expect([ssl.verifyResult, socket.authorized]).toEqual([10, false]);
    expect(callback.calls.at(-1)).toEqual([0, 10, false]);
  });

  test('a throw under SSL_VERIFY_NONE is error 50 and a warning', async () => {
    const warnings = captureWarnings();
    const cause = new Error('boom');
    const context = judge(root).setVerify(NONE, () => {
      throw cause;
    });
    const { socket, ssl } = await meet(asClient, context, server.identity);
    expect([ssl.verifyResult, socket.authorized]).toEqual([50, false]);
    expect(warnings).toMatchObject([{ code: 'OPENSSL_VERIFY_CALLBACK_FAILED', cause }]);
  });

  test.each([
    ['until setVerify is called', (context) => context, false],
    ['under SSL_VERIFY_NONE', (context) => context.setVerify(NONE, () => false), false],
    ['under SSL_VERIFY_PEER', (context) => context.setVerify(PEER), true],
  ])('whether a server asks for a certificate %s', async (_, configure, asks) => {
    const context = configure(new SslContext({ ...server.identity, ca: root.pem }));
    const { port, next } = await serve({ context });
    let wasAsked = false;
    const ours = new SslContext({ ca: root.pem, maxVersion: version }).setClientCertCallback(() => {
      wasAsked = true;
      return client.identity;
    });
    await dial(port, ours);
    const { socket, ssl } = await next();
    expect([wasAsked, socket.authorized, ssl.peerCertificate !== null]).toEqual([asks, asks, asks]);
  });

  test('SSL_VERIFY_PEER admits a client without a certificate, unauthorized', async () => {
    const callback = recorder();
    const { socket, ssl } = await meet(asServer, judge(root).setVerify(PEER, callback), {});
    expect([ssl.verifyResult, ssl.peerCertificate, socket.authorized]).toEqual([0, null, false]);
    expect([ssl.verifiedChain, callback.calls]).toEqual([[], []]);
  });

  test('SSL_VERIFY_PEER refuses a client with a bad certificate', async () => {
    const { error } = await meet(asServer, judge(root).setVerify(PEER), expired.identity);
    expect(error).toMatchObject({ verifyError: 10, depth: 0 });
  });

  test('SSL_VERIFY_FAIL_IF_NO_PEER_CERT refuses a client without a certificate', async () => {
    const { error, alert, socket } = await meet(asServer, judge(root), {});
    expect(error.code).toBe('ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE');
    expect(alert).toBe(version === 'TLSv1.3' ? 'CERTIFICATE_REQUIRED' : 'HANDSHAKE_FAILURE');
    expect(socket.authorized).toBe(false);
  });

  test('a client that rejects the server never sends its own certificate', async () => {
    const callback = recorder();
    const { port, next } = await serve({ context: judge(root, callback) });
    const context = new SslContext({ ...client.identity, ca: root.pem, maxVersion: version });
    expect(await rejection(dial(port, context))).toMatchObject({ verifyError: 20, depth: 1 });
    expect(alertOf((await next()).error.code)).toBe('UNKNOWN_CA');
    expect(callback.calls).toEqual([]);
  });

  test('a client keeps the callback and parameters that it was created with', async () => {
    const { port } = await serveStock({ ...server.identity, maxVersion: version });
    const first = recorder();
    const context = judge(root, first);
    const pending = dial(port, context);
    context.setVerify(PEER, () => false).setVerifyDepth(0);
    expect(sslOf(await pending).verifyResult).toBe(0);
    expect(first.calls).toHaveLength(3);
    expect(await rejection(dial(port, context))).toMatchObject({ verifyError: 22 });
  });

  test('a server keeps the callback and parameters that it was created with', async () => {
    const context = judge(root);
    const { server: listener, port, next } = await serve({ context });
    listener.once('connection', () => context.setVerify(REQUIRE, () => false).setVerifyDepth(0));
    const options = { ...client.identity, rejectUnauthorized: false, maxVersion: version };
    dialStock(port, options);
    expect((await next()).socket.authorized).toBe(true);
    dialStock(port, options);
    expect((await next()).error).toMatchObject({ verifyError: 22 });
  });

  test('a cipher without authentication leaves the socket unauthorized', async () => {
    const psk = Buffer.alloc(32, 1);
    const ciphers = version === 'TLSv1.2' ? 'PSK' : 'TLS_AES_128_GCM_SHA256';
    const { port } = await serveStock({ ciphers, maxVersion: version, pskCallback: () => psk });
    const context = new SslContext({ ca: newRoot().pem, ciphers });
    const socket = await dial(port, context, { pskCallback: () => ({ psk, identity: 'id' }) });
    expect([socket.authorized, sslOf(socket).peerCertificate]).toEqual([false, null]);
  });
});

test('a client that verifies takes no anonymous cipher', async () => {
  const anonymous = { ciphers: 'aNULL:@SECLEVEL=0', maxVersion: 'TLSv1.2' };
  const { port } = await serveStock(anonymous);
  const context = new SslContext(anonymous);
  expect((await rejection(dial(port, context))).code).toMatch(/^ERR_SSL_/);
  expect((await dial(port, context.setVerify(NONE))).authorized).toBe(false);
});

test('takes every mode that the manual allows, and throws for the rest', () => {
  const context = new SslContext();
  expect(context.verifyMode).toBe(null);
  for (let mode = 0; mode < 16; mode++) {
    if (mode === NONE || (mode & constants.SSL_VERIFY_PEER) !== 0) {
      expect(context.setVerify(mode).verifyMode).toBe(mode);
    } else {
      const before = context.verifyMode;
      expect(thrownBy(() => context.setVerify(mode)).code).toBe('ERR_INVALID_ARG_VALUE');
      expect(context.verifyMode).toBe(before);
    }
  }
  expect(thrownBy(() => context.setVerify(17)).code).toBe('ERR_INVALID_ARG_VALUE');
});
