// A setting applies or throws, whenever and wherever it is made.
import { randomBytes } from 'node:crypto';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { accept, Agent, attach, SslContext, sslOf, VerifyError } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { alertOf } from '../support/roles.js';
import { captureWarnings, runScript, thrownBy } from '../support/system.js';
import {
  closeAfterTest,
  dial,
  dialStock,
  get,
  listen,
  rejection,
  reply,
  serve,
  serveStock,
  settle,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });
const INVALID = 'ERR_INVALID_ARG_VALUE';

function agentOf(options) {
  const agent = new Agent({ context: trusting(), ...options });
  onTestFinished(() => agent.destroy());
  return agent;
}

const origin = () => listen(https.createServer(server.identity, (_, response) => response.end()));

describe('null and undefined mean unset', () => {
  const unset = (value, ...names) => Object.fromEntries(names.map((name) => [name, value]));

  test.each([null, undefined])('%s', async (value) => {
    const context = trusting(
      unset(value, 'crl', 'store', 'key', 'sigalgs', 'requestCert', 'servername'),
    );
    const serving = {
      context: trusting(server.identity),
      ...unset(value, 'setup', 'authorize', 'selectContext'),
    };
    const options = unset(
      value,
      'ca',
      'setup',
      'signal',
      'checkHost',
      'handshakeTimeout',
      'checkServerIdentity',
      'secureContext',
      'rejectUnauthorized',
      'minDHSize',
    );
    expect(await reply(await dial((await serve(serving)).port, context, options))).toBe('hello');
    const agent = agentOf({ ...options, ...unset(value, 'proxyEnv', 'maxCachedSessions') });
    const request = { agent, ...unset(value, 'ca', 'signal', 'setup', 'secureContext', 'session') };
    expect((await get(await origin(), request)).status).toBe(200);
  });

  test("as does Node's own checkServerIdentity", async () => {
    const { checkServerIdentity } = tls;
    const { port } = await serveStock(ca.issue('other.test').identity);
    const setup = (ssl) => ssl.setHost('other.test');
    expect((await dial(port, trusting(), { checkServerIdentity, setup })).authorized).toBe(true);
    expect((await get(await origin(), { agent: agentOf(), checkServerIdentity })).status).toBe(200);
  });
});

describe('setSecureContext on an attached server', () => {
  const served = async (port) => sslOf(await dial(port, trusting())).peerCertificate.subject;

  test('takes turns with setIdentity', async () => {
    const context = trusting(server.identity);
    const { server: host, port } = await serve({ context });
    host.setSecureContext(ca.issueServer('second').identity);
    expect(await served(port)).toBe('CN=second');
    context.setIdentity(ca.issueServer('third').identity);
    expect(await served(port)).toBe('CN=third');
    host.setSecureContext({ maxVersion: 'TLSv1.2' });
    expect([await served(port), (await dial(port, trusting())).getProtocol()]).toEqual([
      'CN=third',
      'TLSv1.2',
    ]);
  });

  test('throws for what could not apply, and changes nothing', async () => {
    const context = trusting({ ...server.identity, ecdhCurve: 'P-256' });
    const { server: host, port } = await serve({ context });
    for (const options of [{ crl: root.crl().pem }, { ecdhCurve: 'X25519' }]) {
      const change = () =>
        host.setSecureContext({ ...ca.issueServer('second').identity, ...options });
      expect(thrownBy(change).code).toBe(INVALID);
    }
    expect(await served(port)).toBe('CN=localhost');
  });

  test("keeps the context's ticket keys, and warns that a new ca is not trusted", async () => {
    const warnings = captureWarnings();
    const ticketKeys = randomBytes(48);
    const { server: host } = await serve({ context: trusting({ ticketKeys }) }, server.identity);
    host.setSecureContext({ ...server.identity, ca: root.pem });
    expect(host.getTicketKeys()).toEqual(ticketKeys);
    expect(warnings).toMatchObject([{ code: 'OPENSSL_VERIFY_SERVER_CA' }]);
    const newer = randomBytes(48);
    host.setSecureContext({ ...server.identity, ticketKeys: newer });
    host.setSecureContext(server.identity);
    expect(host.getTicketKeys()).toEqual(newer);
  });
});

describe.each([
  ['ciphers', 'TLS_AES_256_GCM_SHA384', 'HIGH'],
  ['sigalgs', 'ECDSA+SHA256', 'ECDSA+SHA256:ECDSA+SHA384'],
  ['ecdhCurve', 'P-256', 'P-256:X25519'],
])("a context does not widen the server's %s", (name, narrow, wide) => {
  const own = { ...server.identity, [name]: narrow };

  test('when it is attached', () => {
    const attaching = (list) =>
      attach(tls.createServer(own), { context: trusting({ [name]: list }) });
    expect(thrownBy(() => attaching(wide)).code).toBe(INVALID);
    expect(attaching(narrow)).toBeInstanceOf(tls.Server);
  });

  test('when it is selected', async () => {
    const selectContext = () => trusting({ [name]: wide });
    const { port, next } = await serve({ context: trusting(), selectContext }, own);
    expect(alertOf(await reply(dialStock(port, { ca: root.pem })))).toBe('HANDSHAKE_FAILURE');
    expect((await next()).error.code).toBe(INVALID);
  });
});

describe("Node's default for a version yields to a chosen one", () => {
  function defaultTo(name, version) {
    const earlier = tls[name];
    tls[name] = version;
    onTestFinished(() => void (tls[name] = earlier));
  }

  describe.each([
    ['DEFAULT_MAX_VERSION', 'TLSv1.2', 'maxVersion', 'TLSv1.3', 'minVersion'],
    ['DEFAULT_MIN_VERSION', 'TLSv1.3', 'minVersion', 'TLSv1.2', 'maxVersion'],
  ])('%s', (name, byDefault, bound, version, otherBound) => {
    const only = { minVersion: version, maxVersion: version };

    test.each([
      ['the connection', {}, { [bound]: version }],
      [
        'the connection, and the context the other',
        { [otherBound]: version },
        { [bound]: version },
      ],
      [
        'the context, and the connection the other',
        { [bound]: version },
        { [otherBound]: version },
      ],
    ])('of a client: one bound from %s', async (_, ofContext, ofConnection) => {
      const { port } = await serveStock({ ...server.identity, ...only });
      defaultTo(name, byDefault);
      expect((await dial(port, trusting(ofContext), ofConnection)).getProtocol()).toBe(version);
    });

    test("of an attached server, but the server's own choice does not", async () => {
      defaultTo(name, byDefault);
      const context = trusting({ ...server.identity, [bound]: version });
      const visit = async (own) =>
        reply(dialStock((await serve({ context }, own)).port, { ca: root.pem, ...only }));
      expect(await visit({})).toBe('hello');
      expect(alertOf(await visit({ [bound]: byDefault }))).toBe('PROTOCOL_VERSION');
    });
  });
});

test.each([
  ['no key at all', { key: 'junk', cert: client.pem }],
  ["another certificate's key", { key: server.key, cert: client.pem }],
  ['a broken PFX', { pfx: Buffer.from('junk') }],
])('%s beside tlsOptions throws at once, as in Node', async (_, identity) => {
  const target = { host: '127.0.0.1', port: await origin() };
  for (const open of [
    (options) => tls.connect({ ...target, ...options }),
    (options) => tls.connect({ socket: new net.Socket(), ...options }),
    (options) => new tls.TLSSocket(null, options),
    (options) => https.get({ ...target, ...options }),
  ]) {
    const { message } = thrownBy(() => open(identity));
    expect(thrownBy(() => open({ ...trusting().tlsOptions, ...identity })).message).toBe(message);
  }
});

describe('a change to agent.options', () => {
  const refuse = () => Object.assign(new Error('mine'), { code: 'E_MINE' });

  test.each([
    [{ context: new SslContext() }, 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY'],
    [{ setup: (ssl) => ssl.setVerifyDepth(0) }, 'CERT_CHAIN_TOO_LONG'],
    [{ checkServerIdentity: refuse }, 'E_MINE'],
    [{ servername: 'other.test' }, 'HOSTNAME_MISMATCH'],
    [{ ca: root.pem }, INVALID],
    [{ rejectUnauthorized: false }, INVALID],
    [{ secureContext: new SslContext().tlsOptions.secureContext }, INVALID],
    [{ proxyEnv: {} }, INVALID],
  ])('%o reaches the next request, past the idle socket and the session', async (change, code) => {
    const [port, agent] = [await origin(), agentOf({ keepAlive: true })];
    await get(port, { agent });
    await settle();
    Object.assign(agent.options, change);
    expect((await rejection(get(port, { agent }))).code).toBe(code);
  });
});

test('agent.options.maxCachedSessions = 0 ends resumption', async () => {
  const [port, agent] = [await origin(), agentOf()];
  await get(port, { agent });
  expect((await get(port, { agent })).resumed).toBe(true);
  agent.options.maxCachedSessions = 0;
  expect((await get(port, { agent })).resumed).toBe(false);
});

test("a request cannot bring another Agent's trust", async () => {
  const { ca: marker, secureContext } = agentOf({ context: new SslContext() }).options;
  const request = get(await origin(), { agent: agentOf(), ca: marker, secureContext });
  expect((await rejection(request)).code).toBe(INVALID);
});

test('a socket whose setup changed the context is not reused under the old settings', async () => {
  const setup = ({ context }) => context.setVerifyDepth(0);
  const [port, agent] = [await origin(), agentOf({ keepAlive: true, setup })];
  await get(port, { agent });
  await settle();
  expect((await rejection(get(port, { agent }))).code).toBe('CERT_CHAIN_TOO_LONG');
});

test('a setup that changes the context does not keep a queued request waiting', async () => {
  const setup = ({ context }) => context.setIdentity(client.identity);
  const [port, agent] = [await origin(), agentOf({ maxSockets: 1, setup })];
  const request = async () => (await get(port, { agent, headers: { connection: 'close' } })).status;
  expect(await Promise.all([request(), request()])).toEqual([200, 200]);
});

test("a request's own ca fails, though an idle socket is at hand", async () => {
  const [port, context] = [await origin(), trusting()];
  const agent = agentOf({ context, keepAlive: true });
  await get(port, { agent });
  await settle();
  expect((await rejection(get(port, { agent, ca: root.pem }))).code).toBe(INVALID);
  expect((await get(port, { agent, ...context.tlsOptions })).status).toBe(200);
  expect((await rejection(get(port, { agent, ...trusting().tlsOptions }))).code).toBe(INVALID);
});

test('ciphers for TLS 1.3 alone, and honorCipherOrder: false, reach an attached server', async () => {
  const [aes, chacha] = ['TLS_AES_128_GCM_SHA256', 'TLS_CHACHA20_POLY1305_SHA256'];
  const context = trusting({
    ...server.identity,
    ciphers: `${aes}:${chacha}`,
    honorCipherOrder: false,
  });
  const { port } = await serve({ context });
  expect((await dial(port, trusting(), { ciphers: `${chacha}:${aes}` })).getCipher().name).toBe(
    chacha,
  );
  const old = dialStock(port, { ca: root.pem, maxVersion: 'TLSv1.2' });
  expect(alertOf(await reply(old))).toBe('PROTOCOL_VERSION');
});

test('accept refuses ALPNCallback beside ALPNProtocols, as a server does', async () => {
  const options = { context: trusting(), ALPNProtocols: ['a'], ALPNCallback() {} };
  const error = await rejection(accept(new net.Socket(), options));
  expect(error.code).toBe('ERR_TLS_ALPN_CALLBACK_WITH_PROTOCOLS');
});

test('setServername throws once the handshake has begun, where Node would abort', async () => {
  const { code, stdout } = await runScript(`
    import { once } from 'node:events';
    import tls from 'node:tls';
    import { createConnection, SslContext } from 'openssl-verify';
    import { newPki } from './pki/index.js';
    const { root, server } = newPki();
    const host = tls.createServer(server.identity).listen(0, '127.0.0.1');
    await once(host, 'listening');
    const target = { host: '127.0.0.1', port: host.address().port };
    let socket;
    function rename() {
      try {
        socket.setServername('other.test');
      } catch (error) {
        console.log(error.code);
      }
    }
    const context = new SslContext({ ca: root.pem });
    context.setVerify(1, (ok, ctx) => (ctx.errorDepth === 0 && rename(), ok));
    for (const open of [
      () => createConnection({ ...target, context }),
      () => tls.connect({ ...target, ...context.tlsOptions, setup: rename }),
    ]) {
      await once((socket = open()), 'secureConnect');
      rename();
    }
    process.exit();`);
  expect([code, stdout]).toEqual([0, 'ERR_INVALID_STATE\n'.repeat(5)]);
});

describe('a throw fails that connection alone', () => {
  const once = (nth) => {
    let calls = 0;
    return () => {
      if (++calls === nth) throw Object.assign(new Error('once'), { code: 'E_ONCE' });
    };
  };

  test.each([1, 2, 3])("from setup, for request %i in an Agent's queue", async (nth) => {
    const [port, agent] = [await origin(), agentOf({ maxSockets: 1, setup: once(nth) })];
    const request = () =>
      get(port, { agent, headers: { connection: 'close' } }).catch((error) => error);
    const outcomes = await Promise.all([request(), request(), request()]);
    expect(outcomes.map(({ status, code }) => status ?? code)).toEqual(
      [200, 200, 200].with(nth - 1, 'E_ONCE'),
    );
  });

  test.each(['selectContext', 'setup'])(
    'from %s, with an alert that blames no version',
    async (name) => {
      const { port, next } = await serve({ context: trusting(server.identity), [name]: once(1) });
      expect(alertOf(await reply(dialStock(port, { ca: root.pem })))).toBe('HANDSHAKE_FAILURE');
      expect((await next()).error.code).toBe('E_ONCE');
      expect(await reply(dialStock(port, { ca: root.pem }))).toBe('hello');
    },
  );
});

test('ssl.reject gives the reason for a refusal, and does not itself refuse', async () => {
  const mine = new VerifyError(23);
  const answers = [(ssl) => ssl.reject(mine), (ssl) => ssl.reject(mine) || true];
  const authorize = async (ssl) => answers.shift()(ssl);
  const { port, next } = await serve({ context: trusting(server.identity), authorize });
  closeAfterTest(dialStock(port, { ca: root.pem, ...client.identity }));
  expect((await next()).error).toBe(mine);
  expect(await reply(dialStock(port, { ca: root.pem }))).toBe('hello');
  const judging = trusting().setStatusCallback((ssl) => ssl.reject(mine));
  expect(await rejection(dial((await serveStock(server.identity)).port, judging))).toBe(mine);
});
