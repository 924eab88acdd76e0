import { constants as cryptoConstants } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { attach, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { alertOf } from '../support/roles.js';
import { captureWarnings, thrownBy } from '../support/system.js';
import {
  closeAfterTest,
  closed,
  dial,
  dialStock,
  HOST,
  PEER,
  reply,
  REQUIRE,
  serve,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const { SSL_OP_NO_TICKET } = cryptoConstants;
const stranger = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });
const sentBy = async (port) => {
  let sent;
  const context = new SslContext().setCertVerifyCallback((ctx) => {
    sent = ctx.untrusted.map(({ subject }) => subject);
    return true;
  });
  await dial(port, context);
  return sent;
};

describe.each(VERSIONS)('on %s', (maxVersion) => {
  const as = (port, cert, options) =>
    reply(dialStock(port, { ca: root.pem, maxVersion, ...cert?.identity, ...options }));

  test("serves the context's certificate if it has one, else the server's", async () => {
    const own = { ...ca.issueServer('own').identity, maxVersion };
    for (const [context, subject] of [
      [trusting(server.identity), 'CN=localhost'],
      [trusting(), 'CN=own'],
    ]) {
      expect((await sentBy((await serve({ context }, own)).port))[0]).toBe(subject);
    }
  });

  test("keeps the server's requestCert, and does not trust its ca", async () => {
    const own = { ...server.identity, requestCert: true, ca: stranger.root.pem };
    const { port } = await serve({ context: trusting() }, own);
    expect(await as(port, client)).toBe('hello');
    expect(alertOf(await as(port, stranger.client))).toBe('UNKNOWN_CA');
    expect(alertOf(await as(port, null))).toMatch(/CERTIFICATE_REQUIRED|HANDSHAKE_FAILURE/);
  });

  test('verifies as before after setSecureContext', async () => {
    const context = trusting().setVerify(REQUIRE);
    const { server: host, port } = await serve({ context }, server.identity);
    captureWarnings();
    host.setSecureContext({ ...ca.issueServer('renewed').identity, ca: stranger.root.pem });
    const socket = await dial(port, trusting(client.identity), { maxVersion });
    expect(sslOf(socket).peerCertificate.subject).toBe('CN=renewed');
    expect(await reply(socket)).toBe('hello');
    expect(alertOf(await as(port, stranger.client))).toBe('UNKNOWN_CA');
  });

  test('names only the CAs of setClientCaList, and does not trust them', async () => {
    const context = trusting(server.identity).setVerify(PEER);
    const { port } = await serve({ context });
    const names = async () => sslOf(await dial(port, trusting(), { maxVersion })).clientCaList;
    expect(await names()).toEqual([]);
    context.setClientCaList([ca.pem, stranger.root.pem, ca.pem]);
    expect(await names()).toEqual(['CN=Issuing CA', 'CN=Root CA']);
    expect(alertOf(await as(port, stranger.client))).toBe('UNKNOWN_CA');
  });

  test('completes its own chain from the store, unless there are extra certificates', async () => {
    const leafOnly = { key: server.key, cert: server.pem, maxVersion };
    const context = new SslContext(leafOnly);
    const { port } = await serve({ context });
    expect(await sentBy(port)).toEqual(['CN=localhost']);
    context.store.addCerts([ca.pem, root.pem]);
    expect(await sentBy(port)).toEqual(['CN=localhost', 'CN=Issuing CA', 'CN=Root CA']);
    context.addExtraChainCert(ca.pem);
    expect(await sentBy(port)).toEqual(['CN=localhost', 'CN=Issuing CA']);
  });

  test('a client completes its chain in the same ways', async () => {
    const { port } = await serve({ context: trusting(server.identity).setVerify(REQUIRE) });
    const leafOnly = () => trusting({ key: client.key, cert: client.pem, maxVersion });
    const fromStore = leafOnly();
    fromStore.store.addCerts(ca.pem);
    for (const context of [fromStore, leafOnly().addExtraChainCert(ca.pem)]) {
      expect(await reply(await dial(port, context))).toBe('hello');
    }
  });
});

test("keeps the server's other listeners and events", async () => {
  const own = { ...server.identity, maxVersion: 'TLSv1.2', secureOptions: SSL_OP_NO_TICKET };
  const context = trusting().setVerify(PEER);
  const { server: host, port, next } = await serve({ context }, own);
  const sessions = new Map();
  host.on('newSession', (id, data, done) => (sessions.set(id.toString('hex'), data), done()));
  host.on('resumeSession', (id, answer) => answer(null, sessions.get(id.toString('hex'))));
  const keylog = once(host, 'keylog');
  const first = dialStock(port, { ca: root.pem, ...client.identity });
  await reply(first);
  expect((await next()).socket.server).toBe(host);
  expect(String((await keylog)[0])).toContain('CLIENT_RANDOM');
  await reply(dialStock(port, { ca: root.pem, session: first.getSession() }));
  const { socket, ssl } = await next();
  expect([socket.isSessionReused(), ssl.peerCertificate.subject]).toEqual([true, 'CN=alice']);
});

test("closes a connection at the server's handshakeTimeout", async () => {
  const { port, next } = await serve(
    { context: trusting(server.identity) },
    { handshakeTimeout: 20 },
  );
  const silent = closeAfterTest(net.connect(port, HOST)).resume();
  expect((await next()).error.code).toBe('ERR_TLS_HANDSHAKE_TIMEOUT');
  await closed(silent);
});

test('refuses what it could only pass over', () => {
  const context = trusting();
  const codeOf = (host, options) => thrownBy(() => attach(host, { context, ...options })).code;
  expect(codeOf(net.createServer())).toBe('ERR_INVALID_ARG_TYPE');
  expect(codeOf(tls.createServer(), { authorise() {} })).toBe('ERR_INVALID_ARG_VALUE');
  expect(codeOf(tls.createServer({ crl: root.crl().pem }))).toBe('ERR_INVALID_ARG_VALUE');
  expect(codeOf(attach(tls.createServer(), { context }))).toBe('ERR_INVALID_STATE');
  expect(codeOf(tls.createServer().removeAllListeners())).toBe('ERR_UNSUPPORTED_RUNTIME');
});
