// `context.tlsOptions`, and what libraries do to the options that they are given.
import { once } from 'node:events';
import https from 'node:https';
import net from 'node:net';
import { setTimeout } from 'node:timers/promises';
import tls from 'node:tls';
import { Agent, attach, SslContext, sslOf, verifyUpgrade } from 'openssl-verify';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { days, newKeys, newPki } from '../../pki/index.js';
import { captureWarnings, runScript, thrownBy } from '../support/system.js';
import {
  closeAfterTest,
  closed,
  dialStock,
  get,
  HOST,
  listen,
  PEER,
  reply,
  REQUIRE,
  serveStock,
  sessionOf,
  settle,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const elsewhere = ca.issue('other.test', { dns: ['other.test'] });
const trusting = (options) => new SslContext({ ca: root.pem, ...options });
const refusing = () => trusting().setVerify(PEER, () => false);
const errorOf = async (socket) => (await once(socket, 'error'))[0];
const UNTRUSTED = 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY';

beforeEach(() => void captureWarnings());

async function plainSocket(port) {
  const socket = closeAfterTest(net.connect(port, HOST));
  await once(socket, 'connect');
  return socket;
}

/** A server that keeps all that it reads. */
async function listener(cert, options) {
  const heard = [];
  const host = tls.createServer({ ...cert.identity, ...options }, (socket) => {
    closeAfterTest(socket).on('data', (data) => (heard.push(`${data}`), socket.write(data)));
  });
  return { heard, port: await listen(host) };
}

describe.each(VERSIONS)('on %s', (maxVersion) => {
  const portOf = async (cert, options) =>
    (await serveStock({ ...cert.identity, maxVersion, ...options })).port;

  test('makes the socket ours', async () => {
    const socket = dialStock(await portOf(server), trusting().tlsOptions);
    expect(await reply(socket)).toBe('hello');
    expect([socket.authorized, sslOf(socket).verifiedChain.length]).toEqual([true, 3]);
  });

  test('has libssl check the host, before the client shows its certificate', async () => {
    const asking = {
      ...elsewhere.identity,
      maxVersion,
      requestCert: true,
      rejectUnauthorized: false,
    };
    const { port, next } = await serveStock(asking);
    const error = await errorOf(dialStock(port, trusting(client.identity).tlsOptions));
    expect(error).toMatchObject({ name: 'VerifyError', verifyError: 62, depth: 0 });
    expect([error.host, error.cert.subject.CN]).toEqual(['localhost', 'other.test']);
    expect((await next()).error).toBeDefined();
  });

  test('gives what a callback throws as the cause', async () => {
    const cause = new Error('mine');
    const { tlsOptions } = trusting().setVerify(PEER, () => {
      throw cause;
    });
    const error = await errorOf(dialStock(await portOf(server), tlsOptions));
    expect(error).toMatchObject({ verifyError: 50, cause });
  });

  test("lets a waiver stand, which Node's own check would not", async () => {
    const port = await portOf(ca.issueServer('localhost', { notAfter: days(-1) }));
    const socket = dialStock(port, trusting().setVerify(PEER, () => true).tlsOptions);
    expect(await reply(socket)).toBe('hello');
    expect([socket.authorized, socket.authorizationError]).toEqual([false, 'CERT_HAS_EXPIRED']);
  });

  test('can wait, and sends what was written only afterwards', async () => {
    const { port, heard } = await listener(server, { maxVersion });
    let isReady = false;
    const { tlsOptions } = trusting().setCertVerifyCallback((ctx) => {
      if (isReady) return ctx.verifyCert();
      return ctx.ssl.retryVerify(setTimeout(5).then(() => (isReady = true)));
    });
    const socket = dialStock(port, tlsOptions);
    socket.write('early');
    expect([await reply(socket), isReady, heard]).toEqual(['early', true, ['early']]);
  });

  test.each([
    ['rejectUnauthorized: false', { rejectUnauthorized: false }],
    ['a checkServerIdentity that accepts', { checkServerIdentity() {} }],
    ['no ca', { ca: undefined, rejectUnauthorized: false }],
  ])('is not overruled by %s', async (_, added) => {
    const { port, heard } = await listener(server, { maxVersion });
    const socket = dialStock(port, { ...refusing().tlsOptions, ...added });
    socket.write('password');
    expect((await errorOf(socket)).verifyError).toBe(50);
    await settle();
    expect(heard).toEqual([]);
  });

  test("runs a library's checkServerIdentity on top, before any write", async () => {
    const { port, heard } = await listener(server, { maxVersion });
    const mine = new Error('mine');
    const socket = dialStock(port, { ...trusting().tlsOptions, checkServerIdentity: () => mine });
    socket.write('password');
    expect(await errorOf(socket)).toBe(mine);
    await settle();
    expect(heard).toEqual([]);
  });

  test('checks the host of a STARTTLS upgrade', async () => {
    const port = await portOf(server);
    const upgrade = async (host) =>
      reply(
        closeAfterTest(
          tls.connect({ socket: await plainSocket(port), host, ...trusting().tlsOptions }),
        ),
      );
    expect([await upgrade('localhost'), await upgrade('other.test')]).toEqual([
      'hello',
      'HOSTNAME_MISMATCH',
    ]);
  });

  test('verifies a TLSSocket that is made by hand, and starts on its first write', async () => {
    const { port, heard } = await listener(server, { maxVersion });
    const write = async (servername) => {
      const options = { ...trusting().tlsOptions, servername };
      const socket = closeAfterTest(new tls.TLSSocket(await plainSocket(port), options));
      socket.write(servername);
      return Promise.race([reply(socket), closed(socket).then(() => socket.authorizationError)]);
    };
    expect([await write('other.test'), await write('localhost')]).toEqual([
      'HOSTNAME_MISMATCH',
      'localhost',
    ]);
    expect(heard).toEqual(['localhost']);
  });

  test('resumes a session only under unchanged settings', async () => {
    const port = await portOf(server);
    const context = trusting();
    const { tlsOptions } = context;
    const session = await sessionOf(dialStock(port, tlsOptions).resume());
    const again = dialStock(port, { ...tlsOptions, session });
    expect([await reply(again), again.isSessionReused()]).toEqual(['hello', true]);
    context.setVerify(PEER, () => false);
    expect(await reply(dialStock(port, { ...tlsOptions, session }))).toBe(
      'APPLICATION_VERIFICATION',
    );
  });

  test('applies a key and protocol options beside it', async () => {
    const { port, next } = await serveStock({
      ...server.identity,
      ca: root.pem,
      requestCert: true,
    });
    const socket = dialStock(port, { ...trusting().tlsOptions, ...client.identity, maxVersion });
    expect([await reply(socket), socket.getProtocol()]).toEqual(['hello', maxVersion]);
    expect((await next()).socket.getPeerCertificate().subject.CN).toBe('alice');
  });
});

test("keeps the context's ciphers, though Node adds its defaults", async () => {
  const { port } = await serveStock(server.identity);
  const ciphers = 'TLS_CHACHA20_POLY1305_SHA256';
  const socket = dialStock(port, trusting({ ciphers }).tlsOptions);
  await reply(socket);
  expect(socket.getCipher().name).toBe(ciphers);
});

test("keeps the context's security level under a library's ciphers", async () => {
  const { port } = await serveStock(ca.issueServer('localhost', { keys: newKeys(2048) }).identity);
  const { tlsOptions } = trusting({ ciphers: 'DEFAULT:@SECLEVEL=3' });
  expect(await reply(dialStock(port, { ...tlsOptions, ciphers: 'HIGH' }))).toBe('EE_KEY_TOO_SMALL');
});

test('verifies the address that answers, when Node tries several', async () => {
  const asking = { maxVersion: 'TLSv1.2', requestCert: true, rejectUnauthorized: false };
  const { port, next } = await serveStock({ ...server.identity, ...asking });
  // Both are loopback, and only the second has the server.
  const addresses = ['127.0.0.2', HOST].map((address) => ({ address, family: 4 }));
  const lookup = (_host, _options, answer) => setImmediate(answer, null, addresses);
  const to = { host: 'localhost', autoSelectFamily: true, lookup };
  const untrusting = new SslContext(client.identity);
  expect(await reply(dialStock(port, { ...to, ...untrusting.tlsOptions }))).toBe(UNTRUSTED);
  expect((await next()).error).toBeDefined();
  expect(await reply(dialStock(port, { ...to, ...trusting().tlsOptions }))).toBe('hello');
});

test('sends the host as the server name', async () => {
  const { port, next } = await serveStock(server.identity);
  const lookup = (_host, _options, answer) => answer(null, HOST, 4);
  const to = { host: 'LocalHost', servername: undefined, lookup, autoSelectFamily: false };
  await reply(dialStock(port, { ...to, ...trusting().tlsOptions }));
  expect((await next()).socket.servername).toBe('localhost');
});

test.each([
  ['ca', root.pem],
  ['crl', root.crl().pem],
  ['context', trusting()],
])('fails for a %s beside it, which it could only pass over', async (name, value) => {
  const { port } = await serveStock(server.identity);
  const error = await errorOf(dialStock(port, { ...trusting().tlsOptions, [name]: value }));
  expect(error).toMatchObject({
    code: 'ERR_INVALID_ARG_VALUE',
    message: expect.stringContaining(name),
  });
});

test('gives each reader its own object', async () => {
  const { port } = await serveStock(elsewhere.identity);
  const context = trusting();
  context.tlsOptions.servername = 'other.test';
  expect(await reply(dialStock(port, context.tlsOptions))).toBe('HOSTNAME_MISMATCH');
});

describe('a library that drops part of it', () => {
  test.each([
    ['copies only ca', ({ ca: only }) => ({ ca: only })],
    ['also turns the check off', ({ ca: only }) => ({ ca: only, rejectUnauthorized: false })],
    ['adds real roots', ({ ca: only }) => ({ ca: [Buffer.from(only), root.pem] })],
    [
      'builds its own context',
      ({ ca: only }) => ({
        secureContext: tls.createSecureContext({ ca: only }),
        rejectUnauthorized: false,
      }),
    ],
  ])('trusts nobody if it %s', async (_, mangle) => {
    const { port } = await serveStock(server.identity);
    expect(await reply(dialStock(port, mangle(trusting().tlsOptions)))).toBe(UNTRUSTED);
  });

  test('fails if it puts a context of its own in place of ours', async () => {
    const { port, heard } = await listener(server);
    const own = { secureContext: tls.createSecureContext({ ca: root.pem }) };
    const socket = dialStock(port, { ...trusting().tlsOptions, ...own });
    socket.write('password');
    expect([await reply(socket), heard]).toEqual(['ERR_HANDSHAKE_UNCHECKED', []]);
  });

  test('trusts nobody on a TLSSocket that it makes by hand', async () => {
    const { port, heard } = await listener(server);
    const socket = new tls.TLSSocket(await plainSocket(port), { ca: trusting().tlsOptions.ca });
    socket.write('password');
    await closed(closeAfterTest(socket));
    expect([socket.authorizationError, heard]).toEqual([UNTRUSTED, []]);
  });

  test('cannot connect with a copy of the secureContext that has lost its hook', () => {
    const { secureContext } = trusting().tlsOptions;
    const byForIn = {};
    for (const name in secureContext) byForIn[name] = secureContext[name];
    for (const copy of [{ ...secureContext }, byForIn, JSON.parse(JSON.stringify(secureContext))]) {
      const error = thrownBy(() => tls.connect({ socket: new net.Socket(), secureContext: copy }));
      expect(error.code).toBe('ERR_TLS_INVALID_CONTEXT');
    }
  });

  test('is named in a warning, as is a server', async () => {
    const { stderr } = await runScript(`
      import { duplexPair } from 'node:stream';
      import tls from 'node:tls';
      import { SslContext } from 'openssl-verify';
      const { tlsOptions } = new SslContext();
      const [near, far] = duplexPair();
      tls.createServer(tlsOptions).emit('connection', far);
      tls.connect({ socket: near, ca: tlsOptions.ca }).on('error', () => {});`);
    expect(stderr).toMatch(/OPENSSL_VERIFY_USE_ATTACH[^]*OPENSSL_VERIFY_OPTIONS_DROPPED/);
  });
});

describe('in a pool', () => {
  async function origin(own) {
    const agent = new https.Agent({ keepAlive: true, ...own });
    onTestFinished(() => agent.destroy());
    const port = await listen(https.createServer(server.identity, (_, response) => response.end()));
    const request = async (options) => {
      const outcome = await get(port, { agent, ...options }).catch((error) => error);
      await settle();
      return outcome.code ?? outcome.reused;
    };
    return request;
  }

  test('contexts are kept apart, from each other and from plain requests', async () => {
    const request = await origin();
    const context = trusting();
    expect([await request(context.tlsOptions), await request(context.tlsOptions)]).toEqual([
      false,
      true,
    ]);
    expect(await request(refusing().tlsOptions)).toBe('APPLICATION_VERIFICATION');
    expect(await request({})).toBe(UNTRUSTED);
  });

  test('options that are read after a change get no older socket', async () => {
    const request = await origin();
    const context = trusting();
    await request(context.tlsOptions);
    context.setVerify(PEER, () => false);
    expect(await request(context.tlsOptions)).toBe('APPLICATION_VERIFICATION');
  });

  test('the secureContext alone gets no socket that was not verified under it', async () => {
    const request = await origin();
    const lax = { rejectUnauthorized: false };
    await request(lax);
    const { secureContext } = refusing().tlsOptions;
    expect(await request({ ...lax, secureContext })).toBe('APPLICATION_VERIFICATION');
  });

  test.each([
    ['ca', () => ({ ca: root.pem, rejectUnauthorized: true })],
    ['secureContext', () => ({ secureContext: tls.createSecureContext({ ca: root.pem }) })],
    ['tlsOptions', () => trusting().tlsOptions],
  ])("an agent's own %s does not replace it in silence", async (_, own) => {
    const request = await origin(own());
    expect([await request({}), await request(refusing().tlsOptions)]).toEqual([
      false,
      'ERR_INVALID_ARG_VALUE',
    ]);
  });

  test('an agent that names its pools itself needs the ca', async () => {
    const request = await origin();
    const agent = Object.assign(new https.Agent(), { getName: ({ ca: own }) => `${own}` });
    const { tlsOptions } = trusting();
    expect(await request({ agent, ...tlsOptions })).toBe(false);
    expect(await request({ agent, ...tlsOptions, ca: undefined })).toBe('ERR_INVALID_ARG_VALUE');
  });

  test("a request's own setup is refused, though an idle socket is at hand", async () => {
    const request = await origin();
    const { tlsOptions } = trusting();
    await request(tlsOptions);
    const setup = (ssl) => ssl.setVerifyDepth(0);
    expect(await request({ ...tlsOptions, setup })).toBe('ERR_INVALID_ARG_VALUE');
  });

  test('what the pool cannot tell apart is refused', async () => {
    const request = await origin();
    const { tlsOptions } = trusting();
    for (const added of [{ checkHost: false }, { setup() {} }]) {
      expect(await request({ ...tlsOptions, ...added })).toBe('ERR_INVALID_ARG_VALUE');
    }
  });

  test("a copy of our Agent's options keeps its context and setup", async () => {
    const request = await origin();
    const setup = vi.fn((ssl) => ssl.setVerifyDepth(0));
    const { options } = new Agent({ context: trusting(), setup });
    expect([await request(options), setup.mock.calls.length]).toEqual(['CERT_CHAIN_TOO_LONG', 1]);
  });
});

describe('a server that is given it', () => {
  const { tlsOptions } = trusting().setVerify(REQUIRE);
  const as = (port, cert) => reply(dialStock(port, { ca: root.pem, ...cert?.identity }));

  test('admits nobody, and says to use attach', async () => {
    const lax = { requestCert: false, rejectUnauthorized: false };
    const { port, next } = await serveStock({ ...server.identity, ...tlsOptions, ...lax });
    for (const cert of [null, client]) {
      expect(await as(port, cert)).toBe('ECONNRESET');
      expect((await next()).error).toMatchObject({
        code: 'ERR_USE_ATTACH',
        message: expect.stringContaining('attach()'),
      });
    }
  });

  test('admits nobody on a TLSSocket of its own either', async () => {
    const options = { ...trusting(server.identity).tlsOptions, isServer: true };
    const upgrade = (stream) => closeAfterTest(new tls.TLSSocket(stream, options)).write('hello');
    expect(await as(await listen(net.createServer(upgrade)), client)).toBe('ECONNRESET');
  });

  test.each([false, true])(
    'admits nobody under that server name, if attached is %s',
    async (isAttached) => {
      const { server: host, port, next } = await serveStock(server.identity);
      if (isAttached) attach(host, { context: trusting() });
      host.addContext('localhost', { ...tlsOptions, ...server.identity });
      expect([await as(port, null), (await next()).error.code]).toEqual([
        'ECONNRESET',
        'ERR_USE_ATTACH',
      ]);
    },
  );

  test('admits nobody through setKeyCert', async () => {
    function ALPNCallback() {
      this.setKeyCert({ ...tlsOptions, ...server.identity });
      return 'x';
    }
    const { port, next } = await serveStock({ ...server.identity, ALPNCallback });
    dialStock(port, { ca: root.pem, ALPNProtocols: ['x'] });
    expect((await next()).error?.code).toBe('ERR_USE_ATTACH');
  });

  test('works once it is attached', async () => {
    const { server: host, port } = await serveStock({ ...server.identity, ...tlsOptions });
    attach(host, { context: trusting() });
    expect(await as(port, client)).toBe('hello');
    expect(await as(port, null)).toMatch(/CERTIFICATE_REQUIRED/);
  });
});

describe('verifyUpgrade', () => {
  /** As a library that builds its own context, and checks nothing. */
  async function upgrade(cert, options) {
    const { port } = await serveStock(cert.identity);
    const socket = verifyUpgrade(await plainSocket(port), { host: 'localhost', ...options });
    const secureContext = tls.createSecureContext({ ca: [] });
    return closeAfterTest(tls.connect({ socket, secureContext, rejectUnauthorized: false }));
  }

  test("verifies a library's upgrade under the context", async () => {
    const socket = await upgrade(server, { context: trusting() });
    expect([await reply(socket), sslOf(socket).param.peername]).toEqual(['hello', 'localhost']);
    expect(await reply(await upgrade(server, { context: refusing() }))).toBe(
      'APPLICATION_VERIFICATION',
    );
    expect(await reply(await upgrade(elsewhere, { context: trusting() }))).toBe(
      'HOSTNAME_MISMATCH',
    );
  });

  test('needs a stream and a host', () => {
    const context = trusting();
    expect(thrownBy(() => verifyUpgrade({}, { context, host: 'a' })).code).toBe(
      'ERR_INVALID_ARG_TYPE',
    );
    expect(thrownBy(() => verifyUpgrade(new net.Socket(), { context })).code).toBe(
      'ERR_INVALID_ARG_TYPE',
    );
  });
});

test('a socket with none of our options has no member of ours', async () => {
  void trusting().tlsOptions;
  const socket = dialStock((await serveStock(server.identity)).port, { ca: root.pem });
  expect(await reply(socket)).toBe('hello');
  const names = Reflect.ownKeys(socket).map(String);
  expect(names.filter((name) => /openssl-verify|^(emit|_write|renegotiate)$/.test(name))).toEqual(
    [],
  );
});
