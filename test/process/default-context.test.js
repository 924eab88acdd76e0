import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import tls, { connect as namedConnect } from 'node:tls';
import { pathToFileURL } from 'node:url';
import { fetchIntermediates, setDefaultContext, SslContext, sslOf } from 'openssl-verify';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { copyPackage } from '../support/package-copy.js';
import { captureWarnings, directory, runScript, thrownBy } from '../support/system.js';
import {
  closeAfterTest,
  deferred,
  dial,
  dialStock,
  get,
  HOST,
  listen,
  PEER,
  reply,
  serveStock,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });
const refusing = () => trusting().setVerify(PEER, () => false);
const UNTRUSTED = 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY';
const REFUSED = 'APPLICATION_VERIFICATION';

afterEach(() => {
  setDefaultContext(null);
  vi.unstubAllEnvs();
});

const codeOf = (error) => error.cause?.code ?? error.code;
const plainTo = (port) => closeAfterTest(net.connect(port, HOST));
const greet = async (socket) => (await reply(socket)).replace('hello', 'ok');

/** Each gives 'ok' or an error code. */
const CLIENTS = {
  'tls.connect': (port) => greet(dialStock(port)),
  'a named import': (port) => greet(closeAfterTest(namedConnect(port, HOST))),
  'an upgrade': (port) => greet(dialStock(port, { socket: plainTo(port) })),
  'several addresses': (port) => {
    const addresses = ['127.0.0.2', HOST].map((address) => ({ address, family: 4 }));
    const lookup = (_host, _options, done) => done(null, addresses);
    return greet(dialStock(port, { host: 'localhost', autoSelectFamily: true, lookup }));
  },
  'new TLSSocket': (port) => {
    const socket = closeAfterTest(new tls.TLSSocket(plainTo(port)));
    socket.write('ping');
    return greet(socket);
  },
};
const WEB_CLIENTS = {
  https: (port) => get(port).then(() => 'ok', codeOf),
  fetch: (port) => fetch(`https://${HOST}:${port}`).then(() => 'ok', codeOf),
  http2(port) {
    const session = closeAfterTest(http2.connect(`https://${HOST}:${port}`));
    return once(session, 'connect').then(() => 'ok', codeOf);
  },
};

function wrapCreateSecureContext(change) {
  const create = tls.createSecureContext;
  onTestFinished(() => void (tls.createSecureContext = create));
  tls.createSecureContext = (options) => change(create(options));
}

async function portFor(name) {
  if (name in CLIENTS) return (await serveStock(server.identity)).port;
  const options = { ...server.identity, allowHTTP1: true };
  return listen(http2.createSecureServer(options, (_, response) => response.end()));
}

describe('a client that brings no trust', () => {
  test.each(Object.entries({ ...CLIENTS, ...WEB_CLIENTS }))(
    'is verified: %s',
    async (name, open) => {
      const port = await portFor(name);
      setDefaultContext(trusting());
      expect(await open(port)).toBe('ok');
      setDefaultContext(refusing());
      expect(await open(port)).toBe(REFUSED);
    },
  );

  test("has its server's name checked, and then its own check run", async () => {
    const { port } = await serveStock(server.identity);
    setDefaultContext(trusting());
    const lax = { servername: 'other.test', checkServerIdentity: () => undefined };
    expect(await reply(dialStock(port, lax))).toBe('HOSTNAME_MISMATCH');
    const checkServerIdentity = () => Object.assign(new Error('no'), { code: 'OWN' });
    expect(await reply(dialStock(port, { checkServerIdentity }))).toBe('OWN');
  });

  test("is Node's again after null", async () => {
    const { port } = await serveStock(server.identity);
    setDefaultContext(trusting());
    expect(sslOf(dialStock(port)).isServer).toBe(false);
    setDefaultContext(null);
    const socket = dialStock(port);
    expect(await reply(socket)).toBe(UNTRUSTED);
    expect(thrownBy(() => sslOf(socket)).code).toBe('ERR_INVALID_ARG_TYPE');
  });

  test("keeps its own identity, ALPN and ciphers, and else takes the context's", async () => {
    const asks = { ca: root.pem, requestCert: true, ALPNProtocols: ['a', 'b'] };
    const { port, next } = await serveStock({ ...server.identity, ...asks });
    const seen = async (options) => {
      dialStock(port, options);
      const { socket } = await next();
      return [socket.getPeerCertificate().subject.CN, socket.alpnProtocol, socket.getCipher().name];
    };
    const [aes, chacha] = ['TLS_AES_128_GCM_SHA256', 'TLS_CHACHA20_POLY1305_SHA256'];
    const context = trusting({ ...ca.issue('of the context').identity, ciphers: aes });
    setDefaultContext(context);
    expect(await seen()).toEqual(['of the context', false, aes]);
    context.setIdentity(ca.issue('renewed').identity);
    expect(await seen()).toEqual(['renewed', false, aes]);
    const own = { ...ca.issue('own').identity, ALPNProtocols: ['b'], ciphers: chacha };
    expect(await seen(own)).toEqual(['own', 'b', chacha]);
  });

  test("is held to the context's protocol versions", async () => {
    const { port } = await serveStock({ ...server.identity, maxVersion: 'TLSv1.2' });
    setDefaultContext(trusting({ minVersion: 'TLSv1.3' }));
    expect(await reply(dialStock(port))).toMatch(/PROTOCOL_VERSION/);
  });

  test("follows a change of Node's defaults", async () => {
    const { port } = await serveStock(server.identity);
    setDefaultContext(trusting());
    const protocol = async () => {
      const socket = dialStock(port);
      await once(socket, 'secureConnect');
      return socket.getProtocol();
    };
    expect(await protocol()).toBe('TLSv1.3');
    onTestFinished(() => void (tls.DEFAULT_MAX_VERSION = 'TLSv1.3'));
    tls.DEFAULT_MAX_VERSION = 'TLSv1.2';
    expect(await protocol()).toBe('TLSv1.2');
  });

  test('is verified though a package adds CAs to every context', async () => {
    const { port } = await serveStock(server.identity);
    setDefaultContext(new SslContext());
    wrapCreateSecureContext((made) => (made.context.addCACert(root.pem), made));
    expect(await reply(dialStock(port))).toBe(UNTRUSTED);
  });

  test('may have options that are named like ours', async () => {
    const { port } = await serveStock(server.identity);
    setDefaultContext(trusting());
    const options = { context: {}, setup: 1, checkHost: false };
    expect(await reply(dialStock(port, options))).toBe('hello');
    expect(await reply(dialStock(port, { ...options, servername: 'a.test' }))).toMatch(/MISMATCH/);
  });
});

test('servers are untouched', async () => {
  setDefaultContext(refusing(), { others: 'refuse' });
  const { port, next } = await serveStock({ ...server.identity, ca: root.pem, requestCert: true });
  await dial(port, trusting(client.identity));
  expect((await next()).socket.authorized).toBe(true);
});

describe('the others', () => {
  const OTHERS = [
    ['its own ca', () => ({ ca: root.pem })],
    ['its own secureContext', () => ({ secureContext: tls.createSecureContext({ ca: root.pem }) })],
    ['rejectUnauthorized: false', () => ({ rejectUnauthorized: false })],
    ['NODE_TLS_REJECT_UNAUTHORIZED', () => void vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0')],
  ];

  test.each(OTHERS)('are left alone, warned of or refused: %s', async (reason, prepare) => {
    const { port } = await serveStock(server.identity);
    const context = refusing();
    const warnings = captureWarnings();
    const ours = () => warnings.filter(({ code }) => code?.startsWith('OPENSSL_VERIFY'));
    setDefaultContext(context);
    const options = prepare();
    expect(await reply(dialStock(port, options))).toBe('hello');
    expect(ours()).toEqual([]);

    setDefaultContext(context, { others: 'warn' });
    for (const servername of ['localhost', 'localhost', '']) {
      expect(await reply(dialStock(port, { ...options, servername }))).toBe('hello');
    }
    expect(ours().map(({ message }) => message)).toEqual([
      expect.stringMatching(`localhost: .*${reason}`),
      expect.stringMatching(`${HOST}: .*${reason}`),
    ]);

    setDefaultContext(context, { others: 'refuse' });
    const [error] = await once(dialStock(port, options), 'error');
    expect(error).toMatchObject({ code: 'ERR_OUTSIDE_DEFAULT_CONTEXT', host: 'localhost' });
    expect(error.message).toMatch(new RegExp(`localhost: .*${reason}`));
  });

  test('are warned of even where they are allowed, if they did not ask to be', async () => {
    const { port } = await serveStock(server.identity);
    const warnings = captureWarnings();
    setDefaultContext(refusing());
    const made = tls.createSecureContext({ ca: root.pem });
    wrapCreateSecureContext(() => made);
    expect(await reply(dialStock(port))).toBe('hello');
    expect(warnings).toMatchObject([{ message: expect.stringContaining('has replaced') }]);
  });

  test('send nothing when they are refused, however they are made', async () => {
    const { port, server: peer } = await serveStock(server.identity);
    const secure = vi.fn();
    peer.on('secureConnection', secure);
    setDefaultContext(trusting(), { others: 'refuse' });
    const sockets = [
      dialStock(port, { ca: root.pem, socket: plainTo(port) }),
      closeAfterTest(new tls.TLSSocket(plainTo(port), { ca: root.pem })),
      closeAfterTest(new tls.TLSSocket(plainTo(port), { rejectUnauthorized: false })),
      dialStock(port, { secureContext: tls.createSecureContext() }),
    ];
    for (const socket of sockets) socket.write('secret');
    expect(new Set(await Promise.all(sockets.map(reply)))).toEqual(
      new Set(['ERR_OUTSIDE_DEFAULT_CONTEXT']),
    );
    expect(secure).not.toHaveBeenCalled();
  });

  test('never include one of our own contexts', async () => {
    const { port } = await serveStock(server.identity);
    setDefaultContext(refusing(), { others: 'refuse' });
    const own = trusting();
    expect(await reply(await dial(port, own))).toBe('hello');
    expect(await reply(dialStock(port, own.tlsOptions))).toBe('hello');
    expect(await reply(dialStock(port, { secureContext: own.secureContext }))).toBe('hello');
  });
});

test('our own downloads do not come under it, nor among the others', async () => {
  const { port: repository } = await serveStock(server.identity);
  const issuerUris = [`https://${HOST}:${repository}/ca.cer`];
  const leaf = ca.issueServer('localhost', { issuerUris });
  const { port } = await serveStock({ key: leaf.key, cert: leaf.pem });
  const failure = deferred();
  const policy = fetchIntermediates({ allowAddress: true, onError: failure.resolve });
  setDefaultContext(trusting().setCertVerifyCallback(policy), { others: 'refuse' });
  expect(await reply(dialStock(port))).toBe(UNTRUSTED);
  // The default context would have trusted the repository. Node does not.
  expect((await failure.promise).code).toBe(UNTRUSTED);
});

test('a bad argument throws, and changes nothing', async () => {
  const { port } = await serveStock(server.identity);
  setDefaultContext(trusting());
  const codes = [[], [{}], [refusing(), { others: 'deny' }], [null, { other: 'warn' }]].map(
    (args) => thrownBy(() => setDefaultContext(...args)).code.replace('ERR_INVALID_ARG_', ''),
  );
  expect(codes).toEqual(['TYPE', 'TYPE', 'VALUE', 'VALUE']);
  expect(await reply(dialStock(port))).toBe('hello');
});

test('two copies of the package have one default between them', async () => {
  const at = directory();
  copyPackage(at);
  const { port } = await serveStock(server.identity);
  const { output } = await runScript(
    `import tls from 'node:tls';
    import * as a from 'openssl-verify';
    delete process.env.OPENSSL_VERIFY_PREBUILD;
    const b = await import('${pathToFileURL(at('dist/index.js'))}');
    const trusting = (copy) => new copy.SslContext({ ca: process.env.ROOT });
    const show = (options) => new Promise((done) => {
      const socket = tls.connect({ host: '${HOST}', port: ${port}, ...options });
      socket.on('error', ({ code }) => done(code)).on('data', (data) => done(String(data), socket.destroy()));
    }).then(console.log);
    a.setDefaultContext(new a.SslContext(), { others: 'refuse' });
    await show(trusting(b).tlsOptions);
    for (const copy of [b, a, b]) {
      copy.setDefaultContext(trusting(copy));
      await show();
    }
    a.setDefaultContext(null);
    await show();`,
    { env: { ROOT: root.pem } },
  );
  expect(output).toBe(`${'hello\n'.repeat(4)}${UNTRUSTED}\n`);
});
