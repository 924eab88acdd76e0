import tls from 'node:tls';
import { SslContext, sslOf } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newKeys, newPki } from '../../pki/index.js';
import { alertOf } from '../support/roles.js';
import { captureWarnings } from '../support/system.js';
import {
  dial,
  dialStock,
  PEER,
  recorder,
  reply,
  REQUIRE,
  serve,
  serveStock,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const partner = newPki();
const named = ca.issue('named', { dns: ['named.test'] });
const trusting = (options) => new SslContext({ ca: root.pem, ...options });

/** The client's first key share is one that the server refuses, so it sends a second hello. */
const RETRY = { client: { ecdhCurve: 'X25519:P-256' }, server: { ecdhCurve: 'P-256' } };

describe.each([
  ...VERSIONS.map((maxVersion) => [maxVersion, { client: { maxVersion }, server: {} }]),
  ['TLSv1.3 with a second hello', RETRY],
])('on %s', (_, route) => {
  const call = (port, servername, cert) =>
    dialStock(port, { servername, rejectUnauthorized: false, ...route.client, ...cert?.identity });
  const host = (options, own) => serve(options, { ...server.identity, ...route.server, ...own });

  test('selectContext gives each name its own mode, callback, trust and CA list', async () => {
    const callback = recorder();
    const strict = new SslContext({ ...named.identity, ca: partner.root.pem })
      .setVerify(REQUIRE, callback)
      .setClientCaList(partner.ca.pem);
    const selectContext = (name) => (name === 'named.test' ? strict : undefined);
    const { port, next } = await host({ context: trusting(), selectContext });

    let requests = 0;
    const asked = trusting().setClientCertCallback(() => (requests++, partner.client.identity));
    expect(await reply(await dial(port, asked, route.client))).toBe('hello');
    expect([requests, (await next()).ssl.peerCertificate]).toEqual([0, null]);

    const socket = await dial(port, asked, { ...route.client, servername: 'named.test' });
    expect(sslOf(socket).clientCaList).toEqual(['CN=Issuing CA']);
    const { ssl } = await next();
    expect([requests, callback.calls.length, ssl.servername]).toEqual([1, 3, 'named.test']);
    expect(ssl.context).toBe(strict);

    expect(alertOf(await reply(call(port, 'named.test', client)))).toBe('UNKNOWN_CA');
    expect(alertOf(await reply(call(port, 'NAMED.test.')))).toMatch(/REQUIRED|FAILURE/);
    strict.setVerifyDepth(0);
    await Promise.all([next(), next(), reply(call(port, 'named.test', partner.client))]);
    expect((await next()).error.verifyError).toBe(22);
  });

  test.each([
    ['throws', () => JSON.parse('{'), SyntaxError],
    ['is asynchronous', async () => trusting(), TypeError],
    ['returns a secureContext', () => trusting().secureContext, TypeError],
  ])('refuses the client if selectContext %s', async (_, selectContext, Type) => {
    const { port, next } = await host({ context: trusting(), selectContext });
    expect(await reply(call(port, 'named.test'))).not.toBe('hello');
    expect((await next()).error).toBeInstanceOf(Type);
  });

  describe.each([
    ['SNICallback', (context) => ({ SNICallback: (_, give) => setImmediate(give, null, context) })],
    ['addContext', () => ({})],
  ])('with %s', (way, optionsFor) => {
    async function lending(context, lent) {
      const served = await host({ context }, optionsFor(lent));
      if (way === 'addContext') served.server.addContext('named.test', lent);
      return served;
    }

    test('takes the certificate, and never the trust', async () => {
      const lent = tls.createSecureContext({ ...named.identity, ca: partner.root.pem });
      const callback = recorder();
      const { port } = await lending(trusting().setVerify(REQUIRE, callback), lent);
      const socket = call(port, 'named.test', client);
      expect(await reply(socket)).toBe('hello');
      expect([socket.getPeerCertificate().subject.CN, callback.calls.length]).toEqual(['named', 3]);
      expect(alertOf(await reply(call(port, 'named.test', partner.client)))).toBe('UNKNOWN_CA');
      expect(alertOf(await reply(call(port, 'named.test')))).toMatch(/REQUIRED|FAILURE/);
    });

    test('keeps the security level', async () => {
      const context = trusting().setVerify(REQUIRE).setSecurityLevel(3);
      const { port, next } = await lending(context, tls.createSecureContext(named.identity));
      await reply(call(port, 'named.test', ca.issue('weak', { keys: newKeys(2048) })));
      expect((await next()).error.code).toBe('EE_KEY_TOO_SMALL');
    });

    test.each([
      [
        'a callback',
        () => new SslContext(named.identity).setVerify(REQUIRE, () => false).secureContext,
      ],
      ['trust', () => trusting(named.identity).secureContext],
      [
        'CRLs',
        () =>
          tls.createSecureContext({ ...named.identity, ca: root.pem, crl: ca.crl([client]).pem }),
      ],
    ])('refuses a context with %s of its own, which could not apply', async (_, lend) => {
      const { port, next } = await lending(trusting().setVerify(PEER), lend());
      expect(await reply(call(port, 'named.test', client))).not.toBe('hello');
      expect((await next()).error.code).toBe('ERR_SNI_CONTEXT');
    });
  });

  test('a server that is not attached admits no certificate under one of our contexts', async () => {
    const warnings = captureWarnings();
    const { secureContext } = trusting(named.identity).setVerify(REQUIRE, () => false);
    const SNICallback = (_, give) => give(null, secureContext);
    const own = { ...server.identity, ...route.server, ca: root.pem, requestCert: true };
    const { port, next } = await serveStock({ ...own, rejectUnauthorized: false, SNICallback });
    expect(await reply(call(port, 'named.test', client))).not.toBe('hello');
    expect((await next()).error).toBeDefined();
    expect(warnings).toMatchObject([{ code: 'OPENSSL_VERIFY_FOREIGN_USE' }]);
  });
});
